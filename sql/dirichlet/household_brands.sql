-- Each member's purchases of a brand beside its purchases of the category: Ehrenberg's Table C7 (C.9), in long form.
-- One row per household, category and brand rank. Feeds every measure of a brand.
select
    brand.*,
    whole.weight,
    whole.fold,
{% for purchases in sub_windows %}
    whole.{{ purchases }} as category_{{ purchases }},
{% endfor %}
    whole.purchases as category_purchases
from brand_counts as brand
inner join household_categories as whole on brand.household = whole.household and brand.category = whole.category
