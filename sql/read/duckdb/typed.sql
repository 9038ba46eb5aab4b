-- Each row's values, and the first of its cells that cannot be read. One row per row of the file.
with spelled as (
    select
        *,
        {% for column in ids %}
        {% set cell = column.cell %}
        {% if column is sameas household and column.is_text %}
        case when {{ cell }} between '0' and ':' or trim({{ cell }}) not in ({{ missing }})
            then {% include "read/duckdb/id_text.sql" %} end
        {% else %}
        {% include "read/duckdb/id_text.sql" %}
        {% endif %}
            as {{ column.text }},
        {% endfor %}
    from cells
),

valued as (
    select
        spelled.*,
        case when first_cell[1] in ('-', '=', '+', '(') or flaw is not null or {{ width }} = 1
            then regexp_full_match(first_cell, $trimming)
                {% for column in columns %}
                and coalesce(regexp_full_match({{ column.cell }}::varchar, $trimming), true)
                {% endfor %}
            else false
        end as is_trimming,
        {% for column in columns %}
        {% set cell = column.cell %}
        {% if column.kind == "label" %}
        {{ cell }}
        {% elif column.kind == "id" %}
        {% include "read/duckdb/id.sql" %}
        {% elif column.is_text and column.is_time %}
        {{ column.name }}_readings.value::integer
        {% elif column.is_text %}
        coalesce({% include "read/duckdb/measure.sql" %}, {{ column.name }}_readings.value)
        {% else %}
        {% include "read/duckdb/measure.sql" %}
        {% endif %}
            as {{ column.name }},
        {% endfor %}
    from spelled
    {% for column in measures if column.is_text %}
    left join {{ column.name }}_readings on {{ column.cell }} = {{ column.name }}_readings.cell
    {% endfor %}
)

select
    line,
    case when is_trimming is not true then flaw end as flaw,
    first_cell is null or is_trimming as is_empty,
    {% if columns | rejectattr("is_text") | list %}
    null::boolean
    {% else %}
    case when regexp_full_match(first_cell, $any_name)
        {% for column in columns %}
        and regexp_full_match({{ column.cell }}, $any_name)
        {% endfor %}
    then true{% for column in columns %} and regexp_full_match({{ column.cell }}, $name_{{ column.name }}){% endfor %} end
    {% endif %}
        as is_same_header,
    case when regexp_matches(first_cell, '^{{ total }}(\s|$)') then rtrim(first_cell) end as total_cell,
    case
        when false then null
        {% for column in measures %}
        when {{ column.name }} is null and {{ column.cell }} is not null
            {% if column.form in ("double", "float") and not column.is_text %}and not isnan({{ column.cell }}){% endif %}

            then {'index': {{ column.index }}, 'cell': left({{ column.cell }}::varchar, 60)}
        {% endfor %}
        else null::struct(index integer, cell varchar)
    end as unreadable,
    {% for column in columns %}
    {{ column.name }},
    {% if column.kind == "id" %}
    {{ column.text }},
    {% endif %}
    {% if column.has_spelling %}
    {% set cell = column.cell %}
    {% include "read/duckdb/id_spelling.sql" %} as {{ column.field.spelling }},
    {% endif %}
    {% endfor %}
from valued
