-- When a member first made a purchase that passes `where`. One row.
select min(selected.tick) as tick
from selected
inner join members on selected.household = members.household
where selected.tick >= $first
