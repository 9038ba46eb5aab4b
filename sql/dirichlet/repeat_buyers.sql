-- Buying from the window's first half (in_0) to its second (in_1). One row per category, place and jackknife group.
select
    category,
    place,
    fold,
    count_if(in_0 > 0) as sample_first_buyers,
    count_if(in_0 > 0 and in_1 > 0) as sample_repeat_buyers,
    count_if(in_0 = 0 and in_1 > 0) as sample_new_buyers,
    sum(case when in_0 > 0 then weight else 0 end) as first_buyers,
    sum(weight * in_0) as first_purchases,
    sum(case when in_0 > 0 and in_1 > 0 then weight else 0 end) as repeat_buyers,
    sum(case when in_0 > 0 then weight * in_1 else 0 end) as repeat_purchases,
    sum(case when in_0 = 0 and in_1 > 0 then weight else 0 end) as new_buyers,
    sum(case when in_0 = 0 then weight * in_1 else 0 end) as new_purchases
from household_brands
group by category, place, fold
