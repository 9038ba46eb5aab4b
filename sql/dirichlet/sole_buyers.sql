-- How much of the category a brand's buyers bought (Ehrenberg C.10), and its sole buyers, who bought no other brand
-- (C.11). One row per category, brand rank and fold.
-- Feeds category_frequency, share_of_requirements, sole_buyers, sole_frequency and one_brand_buyers.
select
    category,
    brand_rank,
    fold,
    sum(weight * category_purchases) as category_purchases,
    count(*) filter (where purchases = category_purchases) as sample_sole_buyers,
    sum(weight) filter (where purchases = category_purchases) as sole_buyers,
    sum(weight * purchases) filter (where purchases = category_purchases) as sole_purchases
from household_brands
group by category, brand_rank, fold
