-- A brand's buyers by their purchases of it and of the category (the observed Table C5).
-- One row per category, place and pair of counts.
select
    category,
    place,
    category_purchases,
    purchases as brand_purchases,
    sum(weight) as households
from household_brands
group by category, place, category_purchases, purchases
