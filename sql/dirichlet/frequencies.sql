-- The frequency distribution of purchases among buyers (Ehrenberg C.9).
-- One row per category, brand rank (0: the category), fold and number of purchases.
-- Feeds the category's buyers, penetration and frequency, pareto_share, the table purchase_counts, and every fit.
select
    category,
    brand_rank,
    fold,
    purchases,
    sum(weight) as households
from household_counts
group by category, brand_rank, fold, purchases
