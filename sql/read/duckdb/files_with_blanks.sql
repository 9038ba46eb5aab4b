-- The files that leave any of these columns blank on a typed line, as a list, or null. One row.
select list(distinct {% if files %}file{% else %}{{ number }}{% endif %}) as files
from {{ table }}
where (false{% for column in columns %} or {{ column.name }} is null{% endfor %})
{% if files %}
and file between {{ files | min }} and {{ files | max }} and list_contains($files, file)
{% endif %}
