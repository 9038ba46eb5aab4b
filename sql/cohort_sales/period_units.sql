-- The cohort's buyers by the units they bought, counted up to $max_units.
-- One row per period, class of units, and whether it was their trial period.
with bought as (
    select
        household_periods.period,
        household_periods.period = first_purchases.first_period as is_trial,
        least(household_periods.units, $max_units) as quantity,
        household_periods.units,
        first_purchases.weight
    from household_periods
    inner join first_purchases on household_periods.household = first_purchases.household
    where first_purchases.first_period between 1 and $calibration and household_periods.period <= $observed
)

select
    period,
    is_trial,
    quantity,
    sum(weight) as customers,
    count(*) as sample,
    sum(weight * units) as units
from bought
group by period, is_trial, quantity
