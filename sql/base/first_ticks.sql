-- The members by the tick of their first selected purchase. One row per tick.
with firsts as (
    select household, min(tick) as tick
    from selected
    group by household
)

select firsts.tick, sum(members.weight) as households
from firsts
inner join members on firsts.household = members.household
group by firsts.tick
