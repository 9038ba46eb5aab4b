-- Gains and losses. A household's flow from brand i to brand j is its matched purchases, times i's share of its
-- earlier purchases, times j's share of its later ones.
-- One row per category, period and pair of brand ranks, the smaller first. Feeds switching and sales_drivers.
with shares as (
    select
        household,
        category,
        period,
        brand_rank,
        fold,
        weight * matched as matched,
        earlier / category_earlier as earlier_share,
        later / category_later as later_share
    from household_changes
    where matched > 0
),

by_fold as (
    select
        one.category,
        one.period,
        one.brand_rank,
        other.brand_rank as other_rank,
        count(*) as sample_movers,
        sum(one.matched * one.earlier_share * other.later_share) as to_other,
        sum(one.matched * other.earlier_share * one.later_share) as from_other
    from shares as one
    inner join shares as other
        on one.household = other.household and one.category = other.category and one.period = other.period
    where one.brand_rank <= other.brand_rank
        and one.earlier_share * other.later_share + other.earlier_share * one.later_share > 0
    group by one.category, one.period, one.brand_rank, other.brand_rank, one.fold
)

select
    category,
    period,
    brand_rank,
    other_rank,
    cast(sum(sample_movers) as bigint) as sample_movers,
    sum(to_other) as to_other,
    sum(from_other) as from_other,
    -- The jackknife error of a total needs only the sum of squares of its folds.
    sum((to_other - from_other) * (to_other - from_other)) as net_squares
from by_fold
group by category, period, brand_rank, other_rank
