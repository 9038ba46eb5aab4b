-- The lines of the purchases that refunds cancel. One row per file and tick.
select lines.file, lines.tick, count(*) as lines
from kept as lines
inner join cancelled_purchases as other on {% include "ingest/same_purchase.sql" %}
group by lines.file, lines.tick
