-- The cells that the project uses, each as <field>_cell. One row per row of the file.
select
    {% if careful %}
    line,
    flaw,
    coalesce(
        {% for n in searched %}
        nullif(trim(c{{ n }}::varchar, getvariable('blanks')), ''),
        {% endfor %}
        null
    ) as first_cell,
    {% elif kind == "tidy" %}
    flaw,
    {% endif %}
    {% for column in columns %}
    {% if column.form == "float" and column.kind != "id" %}
    c{{ column.index }}::varchar{% if column.kind != "label" %}::double{% endif %}
    {% elif not column.is_text %}
    c{{ column.index }}
    {% elif column.kind == "label" %}
    nullif(trim(c{{ column.index }}::varchar), '')
    {% elif careful and column.kind != "id" %}
    case when trim(c{{ column.index }}::varchar) not in (''{% for word in missing_values %}, {{ word }}{% endfor %})
        then trim(c{{ column.index }}::varchar) end
    {% else %}
    c{{ column.index }}::varchar
    {% endif %}
        as {{ column.name }}_cell,
    {% endfor %}
from raw
