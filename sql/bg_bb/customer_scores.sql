-- Each customer with their pattern's scores by the headline method, null if there is none. One row per customer.
select
    customers.name as household,
    customers.x,
    customers.t_x,
    customers.n,
    scores.p_alive,
    scores.expected_transactions,
    scores.det
from customer_patterns as customers
left join headline_scores as scores
    on customers.x = scores.x and customers.t_x = scores.t_x and customers.n = scores.n
