{# The condition on which a joined line is a purchase or, if `of_refunds` is set, a refund. #}
{{ household }} is not null
and tick is not null
{% if of_refunds is defined %}
and {% include "ingest/is_refund.sql" %}
{% else %}
and {% include "ingest/is_purchase.sql" %}
{% endif %}
and not {% include "ingest/is_excluded.sql" %}
{% if layout.roster %}
and found_{{ layout.roster.number }}
{% endif %}
