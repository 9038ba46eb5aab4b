-- Each customer with their scores by the headline method, null if there is none. One row per customer.
select
    customers.name as household,
    customers.x,
    customers.t_x,
    customers.n,
    case when customers.bought_since then scores.p_alive_if_bought else scores.p_alive end as p_alive,
    scores.expected_transactions,
    scores.det,
    customers.spelled as household_id,
{% if has_spend %}
    spend.expected_spend,
    scores.expected_transactions * spend.expected_spend as expected_revenue,
    scores.det * spend.expected_spend * $margin as residual_value
{% else %}
    cast(null as double) as expected_spend,
    cast(null as double) as expected_revenue,
    cast(null as double) as residual_value
{% endif %}
from customer_patterns as customers
left join headline_scores as scores
    on customers.x = scores.x and customers.t_x = scores.t_x and customers.n = scores.n
{% if has_spend %}
left join expected_spend as spend on customers.household = spend.household
{% endif %}
