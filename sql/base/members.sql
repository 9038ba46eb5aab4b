-- The households that count in a study. One row per household.
select
    household,
    name,
    spelled,
    weight,
    fold
from households
where weight > 0
{% include "base/meets_where.sql" %}
{% if own_slot is not none %}
    and household in (
        select household from purchases
        where where_{{ own_slot }} in (select value from where_values where slot = {{ own_slot }})
    )
{% endif %}
{% if joined %}
    and household in (
        select household from selected
        group by household
        having min(tick) between {{ joined[0] }} and {{ joined[-1] }}
    )
{% endif %}
{% if static %}
    and household in (
        select household
        from purchases
        inner join static_periods using (tick)
        group by household
        having count(distinct period) >= $active
    )
{% elif shoppers_only %}
    and household in (select household from purchases where tick between $first and $last)
{% endif %}
