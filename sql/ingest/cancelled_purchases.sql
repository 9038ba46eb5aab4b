-- Purchases that are refunded in full on their own trip: by units or, where no units come back, by spend.
-- One row per purchase.
with refunded as (
    select household, tick, trip, category, brand, sum(least(units, 0)) as units, sum(spend) as spend
    from refund_lines
    group by household, tick, trip, category, brand
)

select other.household, other.tick, other.trip, other.category, other.brand
from kept as own
inner join refunded as other on {% include "ingest/same_purchase.sql" %}
group by other.household, other.tick, other.trip, other.category, other.brand
having case
    when min(other.units) < 0 then sum(own.units) + min(other.units) < 1e-9
    else sum(own.spend) + min(other.spend) < 1e-9
end
