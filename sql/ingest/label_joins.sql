{# The joins that labels.sql needs. #}
{% for role, field in coded if field in part.values %}
left join {{ role }}_spellings on {{ field }} = {{ role }}_spellings.spelled
{% endfor %}
{% for field in layout.where.values() %}
{% if field in part.values and loop.index0 in respelled %}
left join where_{{ loop.index0 }}_spellings on {{ field }} = where_{{ loop.index0 }}_spellings.spelled
{% endif %}
{% endfor %}
