-- Each customer's mean spend per transaction in calibration, and their revenue in the holdout. One row per customer.
-- `paid` counts the transactions with an amount, first purchase included. It is 0 if they net to nothing.
with calibration as (
    select
        household,
        sum(transactions) as transactions,
        sum(case when period > first_period then transactions else 0 end) as repeats,
        sum(spend) as spend,
        min(case when transactions = 1 then spend end) as smallest,
        max(case when transactions = 1 then spend end) as largest
    from customer_revenue
    where period <= $calibration
    group by household
),

holdout as (
    select household, sum(spend) as spend
    from customer_revenue
    where period > $calibration and period <= $observed
    group by household
),

-- A refund in full can leave a rounding error, which is not spend.
payers as (
    select * from calibration where spend > 1e-9 * largest
)

select
    customers.household,
    customers.weight,
    customers.x,
    customers.t_x,
    customers.n,
    cast(coalesce(payers.transactions, 0) as bigint) as paid,
    cast(coalesce(calibration.repeats, 0) as bigint) as paid_repeats,
    coalesce(payers.spend / payers.transactions, 0) as mean_spend,
    payers.largest - payers.smallest > 1e-9 * payers.largest as varies,
    coalesce(holdout.spend, 0) as holdout_revenue
from customer_patterns as customers
left join calibration on customers.household = calibration.household
left join payers on customers.household = payers.household
left join holdout on customers.household = holdout.household
