-- How much of the category a brand's buyers bought (Ehrenberg C.10), and those who bought no other brand (C.11).
-- One row per category, place and jackknife group.
select
    brand.category,
    brand.place,
    brand.fold,
    sum(brand.weight * whole.purchases) as category_purchases,
    count_if(brand.purchases = whole.purchases) as sample_sole_buyers,
    sum(case when brand.purchases = whole.purchases then brand.weight else 0 end) as sole_buyers,
    sum(case when brand.purchases = whole.purchases then brand.weight * brand.purchases else 0 end) as sole_purchases
from household_brands as brand
inner join household_categories as whole
    on brand.household = whole.household and brand.category = whole.category
group by brand.category, brand.place, brand.fold
