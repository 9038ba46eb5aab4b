-- The frequency distribution of category purchases (Ehrenberg C.9) within each segment of households.
-- One row per category, segment and number of purchases. Feeds theoretical and category_buyers in buyer_profiles.
select
    category,
    segment,
    purchases,
    sum(weight) as households,
    sum(weight * weight) as squared_weights
from household_categories
inner join household_segments using (household)
group by category, segment, purchases
