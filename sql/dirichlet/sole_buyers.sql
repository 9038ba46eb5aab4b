-- How much of the category a brand's buyers bought (Ehrenberg C.10), and those who bought no other brand (C.11).
-- One row per category, place and jackknife group.
select
    category,
    place,
    fold,
    sum(weight * category_purchases) as category_purchases,
    count_if(purchases = category_purchases) as sample_sole_buyers,
    sum(case when purchases = category_purchases then weight else 0 end) as sole_buyers,
    sum(case when purchases = category_purchases then weight * purchases else 0 end) as sole_purchases
from household_brands
group by category, place, fold
