-- The members with each value of the column that `by` names, and (null) those with none. One row per value.
with valued as (
{% if of_household %}
    select household, where_{{ slot }} as value from households
{% else %}
    select distinct household, where_{{ slot }} as value
    from purchases
    where true
    {% if not steady %}
        and tick between $first and $last
        {% include "base/meets_where.sql" %}
    {% endif %}
{% endif %}
)

select
    valued.value,
    sum(members.weight) as households,
    count(*) as sample
from valued
inner join members on valued.household = members.household
group by valued.value
order by valued.value nulls first
limit {{ most }}
