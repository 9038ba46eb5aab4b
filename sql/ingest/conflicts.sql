-- The first keys that a lookup gives different values, or that the households file repeats. One row per key.
select
    {% include "ingest/key_text.sql" %} as id,
    min(file) as file,
    count(*) over () as keys
from stored_lookups
where
    file in (select file from loaded_files where source = {{ part.number }})
    {% for key in part.keys %}
    and {{ key.name }} is not null
    {% endfor %}
group by {% for key in part.keys %}{{ key.name }}{% if not loop.last %}, {% endif %}{% endfor %}

having count(*) > 1{% if field %} and (
    count({{ field.name }}) not in (0, count(*))
    {% if field.kind == "label" %}
    or min(lower({{ field.name }})) <> max(lower({{ field.name }}))
    {% else %}
    or min({{ field.name }}) <> max({{ field.name }})
    {% endif %}
){% endif %}

order by id
limit 5
