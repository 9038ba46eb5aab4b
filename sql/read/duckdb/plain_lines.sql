-- Typed lines in one pass, from a file whose values are all plain. Anything else raises an error.
with spelled as (
    select
        *,
        {% for column in ids if column.has_text or column.form in ("double", "float") %}
        {% set cell = column.cell %}
        {% include "read/duckdb/id_text.sql" %} as {{ column.text }},
        {% endfor %}
    from cells
    {% if kind == "tidy" %}
    where case when flaw is null then true else error('not plain') end
    {% endif %}
)

select
    {% if together %}$numbers_in_order[file_index::integer + 1]{% else %}{{ number }}{% endif %} as file,
    {% if has_row_id %}
    {{ first_row_id }} + line as row_id,
    {% endif %}
    {% for column in columns %}
    {% set cell = column.cell %}
    {% if column.keeps_text %}
    {{ column.text }},
    {% endif %}
    {% if column.keeps_spelling %}
    {% include "read/duckdb/id_spelling.sql" %} as {{ column.field.spelling }},
    {% endif %}
    coalesce(
        {% if column.kind == "label" %}
        {{ cell }}
        {% elif column.kind != "id" %}
        {% include "read/duckdb/measure.sql" %}
        {% elif column.has_text %}
        case when {{ column.text }} is null or not regexp_full_match({{ column.text }}, $suspect_{{ column.name }})
            then {% include "read/duckdb/id.sql" %} end
        {% elif column.is_text %}
        case when regexp_full_match({{ cell }}, '{{ column.plain_id }}') then {{ cell }}::bigint end
        {% elif column.form == "integer" %}
        case when {{ cell }} between 0 and 999999999999999999 then {{ cell }}::bigint end
        {% else %}
        case when {{ column.text }} is null then try_cast({{ cell }} as bigint) end
        {% endif %}
        ,
        {% if column in required %}
        error('not plain')
        {% else %}
        case when {{ cell }} is not null then error('not plain') end
        {% endif %}
    ) as {{ column.name }},
    {% endfor %}
from spelled
