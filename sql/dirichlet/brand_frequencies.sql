-- The distribution of a brand's purchases among its buyers.
-- One row per category, place, jackknife group and number of purchases.
select
    category,
    place,
    fold,
    purchases,
    sum(weight) as households
from household_brands
group by category, place, fold, purchases
