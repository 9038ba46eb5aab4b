-- A household's purchases of a brand in a period (`later`), beside those in the period it is compared with (`earlier`).
-- A purchase counts in its own period, and again as an earlier purchase `lag` periods on. A refund counts only in spend.
-- One row per household, category, period and brand rank.
with sides as (
    select household, category, brand, period, 0 as earlier, 1 as later, spend_millionths
    from brand_purchases
    union all
    select household, category, brand, period + $lag, 1, 0, null
    from brand_purchases
    where period + $lag <= $periods
    union all
    select household, category, brand, period, 0, 0, floor(spend * 1e6 + 0.5)
    from selected_refunds
    inner join tracked_ticks using (tick)
)

select
    sides.household,
    sides.category,
    sides.period,
    ranks.brand_rank,
    cast(sum(earlier) as integer) as earlier,
    cast(sum(later) as integer) as later,
    cast(count(*) filter (where later = 1 and spend_millionths is null) as integer) as without_spend,
    sum(spend_millionths) as spend_millionths
from sides
inner join brand_ranks as ranks on sides.category = ranks.category and sides.brand is not distinct from ranks.brand
group by sides.household, sides.category, sides.period, ranks.brand_rank
