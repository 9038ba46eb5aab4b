-- A brand's buyers by their purchases of it and of the category (the observed Table C5).
-- One row per category, place and pair of counts.
select
    brand.category,
    brand.place,
    whole.purchases as category_purchases,
    brand.purchases as brand_purchases,
    sum(brand.weight) as households
from household_brands as brand
inner join household_categories as whole
    on brand.household = whole.household and brand.category = whole.category
group by brand.category, brand.place, whole.purchases, brand.purchases
