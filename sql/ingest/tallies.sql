-- Lines by what becomes of them, before overlap is settled. One row per file, outcome and tick.
with counted as (
    select
        file,
        tick,
        {{ household }} is null as is_anonymous,
        {% if has_units %}units > 0{% else %}true{% endif %} as is_positive,
        {% if layout.roster %}found_{{ layout.roster.number }}{% else %}true{% endif %} as is_member,
        count(*) as lines,
        {% if has_spend %}count(*) - count(spend){% else %}0{% endif %} as without_spend
    from stored_lines
    {% set joined = deciding %}
    {% include "ingest/lookup_joins.sql" %}
    group by 1, 2, 3, 4, 5
)

select
    file,
    tick,
    case
        when is_anonymous then 'no_household'
        when not is_positive then 'not_a_purchase'
        when tick is null or is_positive is null then 'not_in_lookup'
        when is_member is null then 'not_in_panel'
        else 'used'
    end as outcome,
    lines,
    without_spend
from counted
