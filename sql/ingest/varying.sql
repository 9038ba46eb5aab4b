-- A row if a `where` column takes two values within a household, among the first `rows` purchases if given.
select 1 as varies
from (select household, coalesce(where_{{ slot }}, '') as value from purchases{% if rows %} limit {{ rows }}{% endif %}) as lines
group by household
having min(value) <> max(value)
limit 1
