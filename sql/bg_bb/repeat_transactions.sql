-- Customers who bought in a period after their first. One row per period.
select
    household_periods.period,
    sum(first_purchases.weight) as transactions
from household_periods
inner join first_purchases on household_periods.household = first_purchases.household
where
    first_purchases.first_period between 1 and $calibration
    and household_periods.period > first_purchases.first_period
    and household_periods.period <= $observed
group by household_periods.period
