{# The conditions of a study's `where` in `conditions`: a slot, and whether it keeps all values but those listed. #}
{% for slot, all_but in conditions %}
    and coalesce(where_{{ slot }}, '') {% if all_but %}not {% endif %}in (select value from where_values where slot = {{ slot }})
{% endfor %}
