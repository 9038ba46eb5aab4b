-- A study's households, and those with a selected purchase in its window. One row per jackknife group.
with buyers as (
{% if every_line %}
    select household from shoppers
{% else %}
    select distinct household
    from selected
    where tick between $first and $last
{% endif %}
)

select
    members.fold,
    sum(members.weight) as households,
    count(*) as sample,
    count(buyers.household) as buyers
from members
left join buyers on members.household = buyers.household
group by members.fold
