-- What each household bought when, in all the loaded data. One row per household and period with a purchase.
-- Period 0 stands for any time before the window, and period $beyond for any time after it.
with lines as (
    select
        selected.household,
        case when selected.tick < $first then 0 else coalesce(periods.period, $beyond) end as period,
        selected.tick,
        selected.trip,
        selected.units,
        selected.spend
    from selected
    left join periods on selected.tick = periods.tick
)

select
    household,
    period,
{% if trips %}
    count(*) as trips
from (select distinct household, period, tick, trip from lines) as trips
{% else %}
    sum(units) as units,
    sum(spend) as spend
from lines
{% endif %}
group by household, period
