-- The distribution of category purchases among buyers (Ehrenberg C.9).
-- One row per category, jackknife group and number of purchases.
select
    category,
    fold,
    purchases,
    sum(weight) as households
from household_categories
group by category, fold, purchases
