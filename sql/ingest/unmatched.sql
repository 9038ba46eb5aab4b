-- The keys that a lookup lacks, or gives no category, most bought first. One row per key.
with bought as (
    select
        {% for key in part.keys %}
        {{ key.name }},
        {% endfor %}
        {% include "ingest/key_text.sql" %} as id,
        count(*) as lines
    {% set joined = before %}
    {% include "ingest/joined_lines.sql" %}
    where
        {% if units_known %}coalesce(units, 1) > 0{% else %}true{% endif %}

        and not {% include "ingest/is_excluded.sql" %}
        {% if part.of_household %}
        and {{ household }} is not null
        {% endif %}
    group by {% for key in part.keys %}{{ key.name }}{% if not loop.last %}, {% endif %}{% endfor %}

)

select
    id,
    found_{{ part.number }} is null as is_missing,
    lines,
    count(*) over (partition by found_{{ part.number }} is null) as keys,
    sum(lines) over (partition by found_{{ part.number }} is null) as all_lines
from bought
{% set joined = [part] %}
{% include "ingest/lookup_joins.sql" %}
where found_{{ part.number }} is null{% if gives_category %} or category is null{% endif %}

order by lines desc, id
limit 1000
