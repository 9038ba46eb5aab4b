-- Sums of mean spend. Expected spend is linear in it, so these give revenue exactly.
-- One row per pattern and number of transactions with an amount.
select
    x,
    t_x,
    n,
    paid,
    sum(weight) as customers,
    sum(weight * mean_spend) as spend,
    sum(weight * mean_spend * mean_spend) as squares,
    sum(weight * paid_repeats) as repeats,
    sum(weight * paid_repeats * mean_spend) as repeat_spend
from customer_spend
group by x, t_x, n, paid
