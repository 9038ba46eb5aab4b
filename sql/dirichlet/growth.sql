-- Buying in periods of other lengths (Ehrenberg C.8). `purchases` stands for each sub-window's column in turn.
-- One row per sub-window, category and brand rank (0: the category).
-- Feeds penetration, frequency, category_frequency and sole_buyers in the table period_growth.
{% for purchases in growth_windows %}
{% if not loop.first %}union all{% endif %}

select
    {{ loop.index0 }} as sub_window,
    category,
    brand_rank,
    sum(weight) as buyers,
    sum(weight * {{ purchases }}) as purchases,
    sum(weight * category_{{ purchases }}) as category_purchases,
    sum(weight) filter (where {{ purchases }} = category_{{ purchases }}) as sole_buyers
from household_counts
where {{ purchases }} > 0
group by category, brand_rank
{% endfor %}
