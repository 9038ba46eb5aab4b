-- The largest line's units and spend, beside those of all lines. One row.
select
    count(*) as lines,
    max(units) as most_units,
    sum(units) as units,
    max(spend) as most_spend,
    sum(spend) as spend
from purchases
