-- Duplicate buyers, who bought both of two brands, and their purchases of each (Ehrenberg C.12).
-- One row per category, pair of brands with a buyer in common (the larger first) and fold. Only the leading brands,
-- which are tested for partitions, are counted by fold: other pairs are all in fold 0.
-- Feeds both, also_buying, coefficient, other_frequency, the two duplication coefficients, and the partitions.
with pairs as (
    select
        brand.category,
        brand.brand_rank,
        other.brand_rank as other_rank,
        case when other.brand_rank <= $leading_brands then brand.fold else 0 end as fold,
        brand.weight,
        brand.purchases,
        other.purchases as other_purchases
    from household_brands as brand
    inner join household_brands as other on brand.household = other.household and brand.category = other.category
    where brand.brand_rank < other.brand_rank
)

select
    category,
    brand_rank,
    other_rank,
    fold,
    sum(weight) as buyers,
    sum(weight * purchases) as purchases,
    sum(weight * other_purchases) as other_purchases
from pairs
group by category, brand_rank, other_rank, fold
