-- The typed lines of a file that needed judging. One row per row that is kept.
select
    {{ number }} as file,
    {% if with_line %}
    line,
    {% endif %}
    {% for column in columns %}
    {{ column.name }},
    {% if column.field.text %}
    {{ column.name }}_text,
    {% endif %}
    {% endfor %}
from judged
where outcome = 'kept'
