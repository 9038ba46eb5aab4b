{# Select list for the labels that `part` gives: integer keys for category and brand, match keys for `where`. #}
{% for role, field in coded if field in part.values %}
{{ role }}_spellings.code as {{ role }},
{{ role }}_spellings.spelling as {{ role }}_spelling,
{% endfor %}
{% for field in layout.where.values() %}
{% if field in part.values and loop.index0 in respelled %}
nullif(coalesce(where_{{ loop.index0 }}_spellings.match_key, lower({{ field }})), '') as where_{{ loop.index0 }},
{% elif field in part.values %}
lower({{ field }}) as where_{{ loop.index0 }},
{% endif %}
{% endfor %}
