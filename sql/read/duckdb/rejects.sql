-- A file's unreadable rows, with the reason and the row's text. One row per line.
with rejected as (
    select
        line,
        coalesce(flaw, case
            when false then null
            {% for column in measures %}
            when unreadable.index = {{ column.index }}
                then concat($column_{{ column.name }}, ' is ''', unreadable.cell, ''', not ', $expected_{{ column.name }})
            {% endfor %}
            {% for column in columns if column.field.required %}
            when unreadable is null and {{ column.name }} is null then concat($column_{{ column.name }}, ' is empty')
            {% endfor %}
        end) as reason
    from judged
    where outcome = 'rejected'
)

select
    {{ number }} as file,
    line,
    reason,
    left(coalesce(flawed_text, concat_ws(
        $separator
        {% for n in range(width) %}
        , case when contains(c{{ n }}::varchar, $separator) then '"' || replace(c{{ n }}::varchar, '"', '""') || '"'
            else coalesce(c{{ n }}::varchar, '') end
        {% endfor %}
    )), 2000) as text
from raw
join rejected using (line)
