-- The lines of the purchases that refunds cancel. One row per file and tick.
select own.file, own.tick, count(*) as lines
from kept as own
inner join cancelled_purchases as other on {% include "ingest/same_purchase.sql" %}
group by own.file, own.tick
