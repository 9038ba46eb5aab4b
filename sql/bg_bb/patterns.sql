-- The recency-frequency summary. One row per pattern.
select
    x,
    t_x,
    n,
    sum(weight) as customers,
    count(*) as sample,
    sum(weight * holdout_transactions) as holdout_transactions,
    count_if(bought_since) as bought_since
from customer_patterns
group by x, t_x, n
