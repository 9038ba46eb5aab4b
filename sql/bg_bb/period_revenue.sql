-- The customers' revenue, net of any refunds, and the moments of their transactions' values.
-- One row per period and whether it was their first.
select
    period,
    period = first_period as is_first,
    sum(weight * spend) as revenue,
    sum(weight * transactions) as transactions,
    sum(weight * transactions * spend) as gross,
    sum(weight * transactions * spend * spend) as squares
from customer_revenue
where first_period <= $calibration and period <= $observed
group by period, period = first_period
