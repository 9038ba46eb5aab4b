-- household_brands, with the whole category as brand rank 0, for the summaries that treat both alike (Ehrenberg C.9).
-- One row per household, category and brand rank. Feeds frequencies, first_half_frequencies and growth.
select
{% for purchases in sub_windows %}
    {{ purchases }}, category_{{ purchases }},
{% endfor %}
    purchases, category_purchases, category, brand_rank, weight, fold
from household_brands
union all
select
{% for purchases in sub_windows %}
    {{ purchases }}, {{ purchases }},
{% endfor %}
    purchases, purchases, category, 0, weight, fold
from household_categories
