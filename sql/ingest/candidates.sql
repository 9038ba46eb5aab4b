-- The lines that are purchases, before overlap is settled. One row per line.
{% set part = layout.parts[0] %}
select
    {% include "ingest/labels.sql" %}
    {% for column in looked_up %}
    {{ column }},
    {% endfor %}
    {% if "category" not in layout.roles %}
    1 as category,
    1 as category_spelling,
    {% endif %}
    {% if "brand" not in layout.roles %}
    cast(null as integer) as brand,
    cast(null as integer) as brand_spelling,
    {% endif %}
    file,
    {{ household }} as household,
    tick,
    {% if "trip" in layout.roles %}coalesce({{ layout.roles.trip }}, -1){% else %}0{% endif %} as trip,
    {% if has_units %}units{% else %}cast(1 as double){% endif %} as units,
    {% if has_spend %}spend{% else %}cast(null as double){% endif %} as spend
from stored_lines
{% set joined = describing %}
{% include "ingest/lookup_joins.sql" %}
{% include "ingest/label_joins.sql" %}
where {% include "ingest/used.sql" %}
