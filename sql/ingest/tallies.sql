-- Lines by what becomes of them, before overlap is settled. One row per file, outcome and tick.
with counted as (
    select
        file,
        tick,
        {% include "ingest/is_excluded.sql" %} as is_excluded,
        {{ household }} is null as is_anonymous,
        {% include "ingest/is_purchase.sql" %} as is_positive,
        {% if layout.roster %}found_{{ layout.roster.number }}{% else %}true{% endif %} as is_member,
        {% if by_row is defined %}
        row_id,
        {% endif %}
        count(*) as lines,
        count_if({% include "ingest/is_refund.sql" %}) as refunds,
        {% if has_spend %}count(*) - count({{ layout.money.spend }}){% else %}0{% endif %} as without_spend
    {% set joined = deciding %}
    {% include "ingest/joined_lines.sql" %}
    group by 1, 2, 3, 4, 5, 6{% if by_row is defined %}, row_id{% endif %}

)

select
    {% if by_row is defined %}
    row_id,
    {% endif %}
    file,
    tick,
    case
        when is_excluded then 'excluded'
        when is_anonymous then 'no_household'
        when not is_positive then 'not_a_purchase'
        when tick is null or is_positive is null then 'not_in_lookup'
        when is_member is null then 'not_in_panel'
        else 'used'
    end as outcome,
    lines,
    refunds,
    without_spend
from counted
