-- Units and spend, which the book does not model. They are added up as whole millionths, whose sum does not depend on
-- the order of the rows. One row per category and brand rank. Feeds units_per_purchase, spend_per_buyer and value_share.
with lines as (
    select household, tick, category, brand, units, spend from selected
    union all
    select household, tick, category, brand, 0, spend from selected_refunds
),

totals as (
    select
        category,
        brand,
        sum({{ weight }} * floor(units * 1e6 + 0.5)) as units,
        sum({{ weight }} * floor(spend * 1e6 + 0.5)) as spend
    from lines
{% if weighed %}
    inner join members using (household)
{% endif %}
    where tick between $first and $last
    group by category, brand
)

select
    ranks.category,
    ranks.brand_rank,
    sum(totals.units) as unit_millionths,
    sum(totals.spend) as spend_millionths
from totals
inner join brand_ranks as ranks on totals.category = ranks.category and totals.brand is not distinct from ranks.brand
group by ranks.category, ranks.brand_rank
