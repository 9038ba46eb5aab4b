-- Every lookup and the households file. One row per source and key; a source's columns are null in the others.
with keyed as (
    {% for part in layout.parts[1:] %}
    {% set keys = part.keys | map(attribute="name") | list %}
    select
        {{ part.number }} as source,
        {% for column in stored %}
        {% if column in keys %}{{ column }}{% elif column in columns_of[part.number] %}min({{ column }}){% else %}null{% endif %} as {{ column }},
        {% endfor %}
        count(*) as repeats
    from stored_lookups
    where
        file in (select file from loaded_files where source = {{ part.number }})
        {% for key in keys %}
        and {{ key }} is not null
        {% endfor %}
    group by {% for key in keys %}{{ key }}{% if not loop.last %}, {% endif %}{% endfor %}

    {% if not loop.last %}
    union all
    {% endif %}
    {% endfor %}
)

select
    {% for part in layout.parts[1:] %}
    {% include "ingest/labels.sql" %}
    {% endfor %}
    keyed.*
from keyed
{% for part in layout.parts[1:] %}
{% include "ingest/label_joins.sql" %}
{% endfor %}
