-- Holdout revenue by predicted revenue, in classes 0.1% wide, from which the tenths are cut with no sort of customers.
-- One row per class. Predictions under $least share the lowest.
with predicted as (
    select
        customers.weight,
        customers.holdout_revenue,
        scores.expected_in_holdout * customers.expected_spend as revenue
    from expected_spend as customers
    inner join headline_scores as scores
        on customers.x = scores.x and customers.t_x = scores.t_x and customers.n = scores.n
),

classes as (
    select *, floor(1000 * ln(greatest(revenue, $least))) as value_class from predicted
)

select
    value_class,
    sum(weight) as customers,
    sum(weight * holdout_revenue) as observed,
    sum(weight * revenue) as theoretical
from classes
group by value_class
