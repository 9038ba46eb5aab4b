-- Buying from the window's first half (in_0) to its second (in_1). One row per category, place and jackknife group.
with marked as (
    select
        *,
        cast(in_0 > 0 as double) as early,
        cast(in_1 > 0 as double) as late
    from household_brands
)

select
    category,
    place,
    fold,
    sum(early) as sample_first_buyers,
    sum(early * late) as sample_repeat_buyers,
    sum((1 - early) * late) as sample_new_buyers,
    sum(early * weight) as first_buyers,
    sum(weight * in_0) as first_purchases,
    sum(early * late * weight) as repeat_buyers,
    sum(early * weight * in_1) as repeat_purchases,
    sum((1 - early) * late * weight) as new_buyers,
    sum((1 - early) * weight * in_1) as new_purchases
from marked
group by category, place, fold
