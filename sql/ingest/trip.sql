{# What tells a household's trips on one tick apart. #}
{% if "trip" in layout.roles %}coalesce({{ layout.roles.trip }}, -1){% else %}0{% endif %}
