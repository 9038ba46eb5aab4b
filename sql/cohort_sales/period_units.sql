-- The cohort's buyers by the units they bought, counted up to $max_units.
-- `backtest_units` are those of the customers who had tried by period $backtest.
-- One row per period, class of units, and whether it was their trial period.
with bought as (
    select
        household_periods.period,
        household_periods.period = first_purchases.first_period as is_trial,
        least(household_periods.units, $max_units) as quantity,
        household_periods.units,
        first_purchases.weight,
        first_purchases.first_period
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
    sum(weight * units) as units,
    sum(case when first_period <= $backtest then weight * units else 0 end) as backtest_units
from bought
group by period, is_trial, quantity
