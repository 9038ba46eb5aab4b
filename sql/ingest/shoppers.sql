-- The households that made a purchase. One row per household.
select
    {{ household }},
    {{ household }} as household,
    min({{ household }}_text) as {{ household }}_text,
    min({{ household }}_spelling) as {{ household }}_spelling,
    count(*) as lines,
    min(tick) as first_stamp,
    max(tick) as last_stamp,
    {% if rows_are_trips %}
    count(*) > 1 as has_two_trips
    {% else %}
    min(tick) < max(tick) or min({% include "ingest/trip.sql" %}) < max({% include "ingest/trip.sql" %}) as has_two_trips
    {% endif %}
{% set joined = with_trip %}
{% include "ingest/joined_lines.sql" %}
where {% include "ingest/used.sql" %}
{% if net %}
and {{ household }} in (select household from kept)
{% endif %}
group by {{ household }}
