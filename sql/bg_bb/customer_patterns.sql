-- Each customer's frequency and recency, counted in periods from their first. One row per customer.
-- $unfinished is a period after calibration that the data only partly covers, or -1.
with histories as (
    select
        household,
        count_if(period <= $calibration) - 1 as x,
        max(case when period <= $calibration then period end) as last_period,
        count_if(period > $calibration and period <= $observed) as holdout_transactions,
        count_if(period = $unfinished) > 0 as bought_since
    from household_periods
    group by household
)

select
    first_purchases.household,
    first_purchases.name,
    first_purchases.spelled,
    first_purchases.weight,
    cast(histories.x as bigint) as x,
    cast(histories.last_period - first_purchases.first_period as bigint) as t_x,
    cast($calibration - first_purchases.first_period as bigint) as n,
    cast(histories.holdout_transactions as bigint) as holdout_transactions,
    histories.bought_since
from first_purchases
inner join histories on first_purchases.household = histories.household
where first_purchases.first_period between 1 and $calibration
