{# The purchase lines or, if `of_refunds` is set, the refund lines, with all that describes them. #}
{% set part = layout.parts[0] %}
select
    {% include "ingest/labels.sql" %}
    {% for column in looked_up %}
    {{ column }},
    {% endfor %}
    {% if "category" not in layout.roles %}
    1 as category,
    1 as category_spelling,
    {% endif %}
    {% if "brand" not in layout.roles %}
    cast(null as integer) as brand,
    cast(null as integer) as brand_spelling,
    {% endif %}
    file,
    {% if is_wide %}
    row_id,
    {% endif %}
    {{ household }} as household,
    {% if restamped %}stamp_ticks.stands_for as {% endif %}tick,
    {% if rows_are_trips %}
    {% if of_refunds is defined %}-{% endif %}row_number() over (partition by {{ household }} order by file) as trip,
    {% else %}
    {% include "ingest/trip.sql" %} as trip,
    {% endif %}
    {% if has_units %}units{% else %}cast(1 as double){% endif %} as units,
    {% if is_priced %}
    {# A refund may be negative in its units, its price or both. #}
    case when units < 0 and {{ layout.money.spend }} < 0 then -units else units end * {{ layout.money.spend }} as spend
    {% else %}
    {% if has_spend %}{{ layout.money.spend }}{% else %}cast(null as double){% endif %} as spend
    {% endif %}
{% set joined = describing %}
{% include "ingest/joined_lines.sql" %}
{% include "ingest/label_joins.sql" %}
{% if restamped %}
inner join stamp_ticks on tick = stamp_ticks.stamp
{% endif %}
where {% include "ingest/used.sql" %}
