-- A batch's typed lines. One row per row of a file, with its outcome and any reason that DuckDB might read it otherwise.
{% include "read/spark/outcomes.sql" %}

select
    file,
    outcome,
    {% for column in columns %}
    {{ column.name }},
    {% if column.field.text %}
    {{ column.text }},
    {% endif %}
    {% if column.has_spelling %}
    case when {{ column.name }} is not null then nullif(
        regexp_replace({{ column.cell }}, $outer_blanks, ''), coalesce({{ column.text }}, string({{ column.name }}))
    ) end as {{ column.field.spelling }},
    {% endif %}
    {% endfor %}
    {% for column in written_numbers %}
    -- 1.234 is a fraction only if the file also has a point that cannot be a thousands mark.
    case when {{ column.name }} is not null and contains({{ column.cell }}, '.')
        then if({{ column.cell }} rlike $point_or_thousands, {{ column.cell }}, '0.5') end as {{ column.name }}_point,
    {% endfor %}
    wrong_width is null and unreadable is null and outcome in ('kept', 'rejected') as is_legible,
    case
        when has_changed then array('changed', '')
        {% if is_csv %}
        when not is_valid_utf8(line) or contains(line, chr(0)) then array('encoding', '')
        when contains(line, '"') and array_join(fields, $separator) <> line then array('quotes', line)
        {% else %}
        {% for column in columns if column.form == "text" %}
        when not is_valid_utf8({{ column.name }}_whole) then array('encoding', '')
        {% endfor %}
        {% endif %}
        when outcome in ('empty', 'header') then null
        {% if not columns | rejectattr("form", "eq", "text") | list %}
        when true
            {% for column in columns %}
            and array_contains($names, regexp_replace(lower({{ column.cell }}), $name_gaps, ''))
            {% endfor %}
            then array('header', first_cell)
        {% endif %}
        -- Total is also a brand, so the word alone is not enough.
        when first_cell rlike $total_first and (
            wrong_width is not null
            {% if time %}
            or {{ time.name }} is null
            {% endif %}
            {% if may_sum_times %}
            or first_cell rlike $total
                {% for column in columns if column.kind == "label" %}
                and {{ column.name }} is distinct from first_cell
                {% endfor %}
            {% endif %}
        ) then array('total', first_cell)
        {% if household %}
        when {{ household.text }} rlike $total{% if may_sum_times %} or {{ household.text }} rlike $total_first{% endif %}

            then array('total', {{ household.text }})
        {% endif %}
        when first_cell rlike $trimming
            {% for column in columns %}
            and coalesce(string({{ column.cell }}) rlike $trimming, true)
            {% endfor %}
            then array('trimming', first_cell)
        {% if is_csv %}
        when wrong_width > {{ width }} and not array_join(slice(fields, {{ width + 1 }}, wrong_width), '') rlike '[^ "]'
            then array('padding', line)
        {% endif %}
        when wrong_width is not null then null
        {% for column in ids %}
        when {{ column.text }} rlike $escaped_id then array('escaped', {{ column.text }})
        when {{ column.text }} rlike $rounded_id then array('rounded', {{ column.text }})
        when {{ column.text }} rlike {% if column.form in ("double", "float") %}'[.]'{% else %}$not_normal{% endif %} then array('id', {{ column.text }})
        {% endfor %}
        {% for column in columns if column.kind == "label" and column.form in ("double", "float") %}
        when {{ column.name }} rlike '[EI]' then array('label', {{ column.name }})
        {% endfor %}
        {% for column in written_numbers %}
        when {{ column.name }} is null and not {{ column.cell }} rlike $number
            and regexp_replace({{ column.cell }}, $currency, '') rlike $dressed_number then array('number', {{ column.cell }})
        {% endfor %}
    end as doubt
from outcomes
