{# The condition on which a line, joined to the lookups that decide it, is a purchase. #}
{{ household }} is not null
and tick is not null
{% if has_units %}
and units > 0
{% endif %}
{% if layout.roster %}
and found_{{ layout.roster.number }}
{% endif %}
