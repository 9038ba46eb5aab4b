-- First-half buyers by their purchases then, with what they went on to buy in the second half.
-- One row per category, place (-1 for the whole category) and number of purchases.
with buyers as (
    select category, place, weight, in_0, in_1 from household_brands
    union all
    select category, -1 as place, weight, in_0, in_1 from household_categories
)

select
    category,
    place,
    in_0 as purchases,
    sum(weight) as households,
    sum(weight * in_1) as second_purchases
from buyers
where in_0 > 0
group by category, place, in_0
