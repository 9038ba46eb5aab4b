{# A date as written, without its time of day. #}
{% if in_seconds %}
coalesce(string(try_cast(floor(try_cast({{ time.cell }} as decimal(20, 3)) / 86400) * 86400 as bigint)), {{ time.cell }})
{% elif strips_time %}
regexp_replace({{ time.cell }}, $time_of_day, '$1$2')
{% else %}
{{ time.cell }}
{% endif %}
