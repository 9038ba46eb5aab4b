-- The period of each member's first purchase. One row per member that ever bought.
with firsts as (
    select
        household,
        min(period) as first_period
    from household_periods
    group by household
)

select
    members.household,
    members.name,
    members.spelled,
    members.weight,
    firsts.first_period
from firsts
inner join members on firsts.household = members.household
