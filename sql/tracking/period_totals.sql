-- Each period's buyers, purchases and spend, and where its buyers and purchases came from or went.
-- One row per category, brand rank (0 is the whole category), period and fold.
-- Feeds brand_trend, buyer_flows and sales_drivers.
with changes as (
    select
        category, brand_rank, period, fold, weight, earlier, later, without_spend, spend_millionths,
        category_earlier, category_later, matched
    from household_changes
    union all
    select
        category, 0, period, fold, weight, earlier, later, without_spend, spend_millionths,
        earlier, later, least(earlier, later)
    from category_counts
)

select
    category,
    brand_rank,
    period,
    fold,
    count(*) filter (where later > 0) as sample_buyers,
    sum(weight) filter (where later > 0) as buyers,
    sum(weight * later) as purchases,
    sum(weight * without_spend) as without_spend,
    sum(weight * spend_millionths) as spend_millionths,

    sum(weight) filter (where earlier > 0 and later > 0) as retained,
    sum(weight) filter (where earlier = 0 and later > 0) as new,
    sum(weight) filter (where earlier > 0 and later = 0) as lost,

    -- Unmatched purchases go to brands in proportion. Null unless the household bought the category in both periods.
    sum(weight * (
        (category_later - matched) * later / nullif(category_later, 0)
        - (category_earlier - matched) * earlier / nullif(category_earlier, 0)
    )) as category_rate,
    sum(weight * later) filter (where category_earlier = 0) as joined_category,
    -sum(weight * earlier) filter (where category_later = 0) as left_category
from changes
group by category, brand_rank, period, fold
