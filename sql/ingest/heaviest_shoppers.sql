-- The households with the most lines, heaviest first. One row per household.
with heaviest as (
    select household, lines from shoppers order by lines desc, household limit {{ most }}
)

select heaviest.household, households.name, heaviest.lines
from heaviest
inner join households on heaviest.household = households.household
order by heaviest.lines desc, households.name
