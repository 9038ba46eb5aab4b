-- The values of a column of times or numbers that Python must read, with their frequency. One row per text.
with cells_counted as (
    select {{ column.cell }} as cell, count(*) as lines
    from cells
    where cell is not null and flaw is null
    group by cell
)

select
    {% if column.is_time and strip_time %}
    regexp_replace(cell, $time_of_day, '\1\2') as text,
    {% elif column.is_time and seconds %}
    coalesce(try((floor(cell::double / 86400) * 86400)::bigint::varchar), cell) as text,
    {% else %}
    cell as text,
    {% endif %}
    cell,
    lines
from cells_counted
{% if not column.is_time %}
where not regexp_full_match(cell, $whole) and not regexp_full_match(cell, $with_point)
union all
-- One row represents all the numbers that can only have a decimal point.
select min(cell), null, sum(lines)
from cells_counted
where regexp_full_match(cell, $with_point)
having count(*) > 0
{% endif %}
