-- First-half buyers by their purchases then, with what they went on to buy in the second half (Ehrenberg C.5, C.8).
-- One row per category, brand rank (0: the category) and number of first-half purchases of it and of the category.
-- Feeds heavy_buyer_retention, the table conditional_trend, and the parameters K_half and S_half.
select
    category,
    brand_rank,
    first_half_purchases as purchases,
    category_first_half_purchases as category_purchases,
    sum(weight) as households,
    sum(weight * second_half_purchases) as second_half_purchases
from household_counts
where first_half_purchases > 0
group by category, brand_rank, first_half_purchases, category_first_half_purchases
