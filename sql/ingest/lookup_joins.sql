{# Joins the lookups in `joined`. Each adds its own columns, and found_<number> where it has the key. #}
{% for part in joined %}
left join (
    select
        {% for column in gives[part.number] %}
        {{ column }},
        {% endfor %}
        true as found_{{ part.number }}
    from lookups
    where source = {{ part.number }}
) as lookup_{{ part.number }} using ({% for key in part.keys %}{{ key.name }}{% if not loop.last %}, {% endif %}{% endfor %})
{% endfor %}
