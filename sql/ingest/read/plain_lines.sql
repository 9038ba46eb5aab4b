-- Typed lines in one pass, from a file in which nothing needs judging. Anything else raises an error.
with spelled as (
    select
        *,
        {% for column in columns if column.kind == "id" %}
        {% set cell = column.cell %}
        {% include "ingest/read/id_text.sql" %} as {{ column.name }}_text,
        {% endfor %}
    from cells
    {% if kind == "tidy" %}
    where flaw is null or error('irregular')
    {% endif %}
)

select
    {{ number }} as file,
    {% for column in columns %}
    {% set cell = column.cell %}
    {% if column.kind == "label" %}
    {{ cell }}
    {% elif column.kind == "id" %}
    {% if column.field.text %}
    {{ column.name }}_text,
    {% endif %}
    case
        when regexp_full_match({{ column.name }}_text, $suspect_{{ column.name }}) then error('irregular')
        {% if column.shows_empty_rows or column.field.required %}
        else coalesce({% include "ingest/read/id.sql" %}, error('irregular'))
        {% else %}
        else {% include "ingest/read/id.sql" %}

        {% endif %}
    end
    {% else %}
    coalesce(
        {% include "ingest/read/measure.sql" %},
        {% if not column.field.required %}case when {{ cell }} is not null then error('irregular') end{% else %}error('irregular'){% endif %}

    )
    {% endif %}
        as {{ column.name }},
    {% endfor %}
from spelled
