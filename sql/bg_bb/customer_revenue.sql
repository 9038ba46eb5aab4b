-- What new customers paid, and were refunded, in each period. One row per transaction with an amount, or refund.
with amounts as (
    select household, period, 1 as transactions, spend
    from household_periods
    where spend is not null
    union all
    select selected_refunds.household, periods.period, 0 as transactions, selected_refunds.spend
    from selected_refunds
    inner join periods on selected_refunds.tick = periods.tick
)

select
    first_purchases.household,
    first_purchases.weight,
    first_purchases.first_period,
    amounts.period,
    amounts.transactions,
    amounts.spend
from amounts
inner join first_purchases on amounts.household = first_purchases.household
where first_purchases.first_period between 1 and amounts.period
