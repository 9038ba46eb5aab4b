-- Each member's purchases of each category: the product total of Ehrenberg's Table C7 (C.9).
-- One row per household and category. Feeds household_brands and household_counts.
with totals as (
    select
        household,
        category,
{% for purchases in sub_windows %}
        cast(sum({{ purchases }}) as integer) as {{ purchases }},
{% endfor %}
        cast(sum(purchases) as integer) as purchases
    from brand_counts
    group by household, category
)

select totals.*, members.weight, members.fold
from totals
inner join members on totals.household = members.household
