-- The first and last line of the first household that a wide file lists twice, or null. One row.
select min(lines) as lines
from (
    select [min(row_id) - {{ first_row_id }}, max(row_id) - {{ first_row_id }}] as lines
    from {{ table }}
    where file = {{ number }} and {{ household.name }} is not null
    group by {{ household.name }}
    having min(row_id) < max(row_id)
)
