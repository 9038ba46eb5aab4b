-- Each customer's expected spend per transaction: a weighted mean of their own and the population's, scaled to
-- calibration's repeat revenue. One row per customer; none if the spend model could not be fitted.
select
    customers.household,
    customers.weight,
    customers.x,
    customers.t_x,
    customers.n,
    customers.holdout_revenue,
    spend_weights.intercept + spend_weights.slope * customers.mean_spend as expected_spend
from customer_spend as customers
inner join spend_weights on customers.paid = spend_weights.paid
