-- A brand's buyers by their purchases of it and of the category (Ehrenberg C.4: the observed Table C5).
-- One row per category, brand rank and pair of counts. Feeds the table proportions.
select
    category,
    brand_rank,
    category_purchases,
    purchases as brand_purchases,
    sum(weight) as households
from household_brands
group by category, brand_rank, category_purchases, purchases
