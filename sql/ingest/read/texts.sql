-- What a column of dates or numbers holds, short of what is plainly written. One row per text.
with cells_counted as (
    select {{ column.cell }} as cell, count(*) as lines
    from cells
    where cell is not null and flaw is null
    group by cell
)

select
    {% if column.kind == "date" and strip_time %}
    regexp_replace(cell, $time_of_day, '\1\2') as text,
    {% elif column.kind == "date" and seconds %}
    coalesce(try((floor(cell::double / 86400) * 86400)::bigint::varchar), cell) as text,
    {% elif column.kind == "date" %}
    cell as text,
    {% else %}
    -- One of them stands for all the numbers that can only have a decimal point.
    case when regexp_full_match(cell, $with_point) then min(cell) filter (regexp_full_match(cell, $with_point)) over ()
        else cell end as text,
    {% endif %}
    cell,
    lines
from cells_counted
{% if column.kind != "date" %}
where not regexp_full_match(cell, $whole)
{% endif %}
