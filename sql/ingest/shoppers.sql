-- The households that made a purchase. One row per household.
select {{ household }}, {{ household }} as household, min({{ household }}_text) as {{ household }}_text
from stored_lines
{% set joined = deciding %}
{% include "ingest/lookup_joins.sql" %}
where {% include "ingest/used.sql" %}
group by {{ household }}
