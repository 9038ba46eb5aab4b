-- Buyers and purchases (Ehrenberg C.9). One row per category, brand rank and fold.
-- Feeds buyers, purchases, share, penetration, frequency, once_only, once_only_sales and brands_per_buyer.
select
    category,
    brand_rank,
    fold,
    count(*) as sample_buyers,
    sum(weight) as buyers,
    sum(weight * purchases) as purchases,
    sum(weight) filter (where purchases = 1) as once_only_buyers
from household_brands
group by category, brand_rank, fold
