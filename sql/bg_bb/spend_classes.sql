-- The gamma-gamma model's summary. One row per number of transactions and class of mean spend, eight per doubling.
with classes as (
    select
        paid,
        floor(8 * ln(mean_spend) / ln(2) + 1e-9) as spend_class,
        ln(mean_spend) as log_spend,
        weight,
        varies
    from customer_spend
    where paid > 0
)

select
    paid,
    spend_class,
    sum(weight) as customers,
    count(*) as sample,
    count_if(varies) as varying,
    sum(weight * log_spend) / sum(weight) as log_spend
from classes
group by paid, spend_class
