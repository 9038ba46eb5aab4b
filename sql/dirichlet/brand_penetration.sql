-- Buyers and purchases (Ehrenberg C.9). One row per category, place and jackknife group.
select
    category,
    place,
    fold,
    count(*) as sample_buyers,
    sum(weight) as buyers,
    sum(weight * purchases) as purchases,
    sum(case when purchases = 1 then weight else 0 end) as once_only
from household_brands
group by category, place, fold
