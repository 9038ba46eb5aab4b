-- Members by when they first bought. One row per period, with 0 for before the window.
select
    first_period as period,
    sum(weight) as households,
    count(*) as sample
from first_purchases
group by first_period
