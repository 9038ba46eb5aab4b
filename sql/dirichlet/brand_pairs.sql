-- Duplicate buyers, who bought both of two brands, and their purchases of each (Ehrenberg C.12).
-- One row per category and pair of brands with a buyer in common, the larger brand first.
-- Feeds both, also_buying, coefficient, other_frequency and the two duplication coefficients.
select
    brand.category,
    brand.brand_rank,
    other.brand_rank as other_rank,
    sum(brand.weight) as buyers,
    sum(brand.weight * brand.purchases) as purchases,
    sum(brand.weight * other.purchases) as other_purchases
from household_brands as brand
inner join household_brands as other on brand.household = other.household and brand.category = other.category
where brand.brand_rank < other.brand_rank
group by brand.category, brand.brand_rank, other.brand_rank
