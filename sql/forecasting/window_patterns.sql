-- The frequency, recency and age at period $last of all who first bought earlier in the window. One row per pattern.
with histories as (
    select
        first_purchases.first_period,
        count(*) - 1 as x,
        max(household_periods.period) as last_period
    from household_periods
    inner join first_purchases on household_periods.household = first_purchases.household
    where first_purchases.first_period between 1 and $last - 1 and household_periods.period <= $last
    group by first_purchases.household, first_purchases.first_period
)

select
    x,
    last_period - first_period as t_x,
    $last - first_period as n,
    count(*) as sample
from histories
group by x, last_period, first_period
