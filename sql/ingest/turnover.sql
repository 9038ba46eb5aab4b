-- The households that are first seen, and those that are last seen. One row per tick that has either.
with ends as (
    select first_stamp as stamp, count(*) as firsts, 0 as lasts from shoppers group by first_stamp
    union all
    select last_stamp as stamp, 0 as firsts, count(*) as lasts from shoppers group by last_stamp
)

select {% if restamped %}stands_for{% else %}stamp{% endif %} as tick, sum(firsts) as firsts, sum(lasts) as lasts
from ends
{% if restamped %}
inner join stamp_ticks using (stamp)
{% endif %}
group by 1
