-- Triers by their trips in calibration, and the period of the last. One row per pair that occurs.
with triers as (
    select
        household_periods.household,
        first_purchases.weight,
        cast(sum(household_periods.trips) as bigint) as trips,
        max(household_periods.period) as last_period
    from household_periods
    inner join first_purchases on household_periods.household = first_purchases.household
    where first_purchases.first_period >= 1 and household_periods.period <= $calibration
    group by household_periods.household, first_purchases.weight
)

select
    trips,
    last_period,
    sum(weight) as households
from triers
group by trips, last_period
