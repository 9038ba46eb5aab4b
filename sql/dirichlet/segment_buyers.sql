-- A brand's buyers and purchases (Ehrenberg C.9) within each segment of households.
-- One row per category, segment and brand rank. Feeds observed in buyer_profiles.
select
    category,
    segment,
    brand_rank,
    count(*) as sample_buyers,
    sum(weight) as buyers,
    sum(weight * purchases) as purchases
from household_brands
inner join household_segments using (household)
group by category, segment, brand_rank
