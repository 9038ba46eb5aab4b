-- The lines with negative units or spend. One row per line.
{% set of_refunds = true %}
with lines as (
{% include "ingest/described_lines.sql" %}
),

delivered as (
    select
        lines.*,
        coalesce(recency, -1) as recency,
        max(coalesce(recency, -1)) over (partition by household, tick, trip, category, brand) as newest
    from lines
    left join file_recency on lines.file = file_recency.file
)

select * from delivered
{% if newest_delivery %}
where recency = newest
{% endif %}
