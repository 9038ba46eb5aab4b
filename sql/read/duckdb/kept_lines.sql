-- The typed lines of a file that needed judging. One row per row that is kept.
select
    {{ number }} as file,
    {% if with_line %}
    line,
    {% endif %}
    {% for column in columns %}
    {{ column.name }},
    {% if column.keeps_text %}
    {{ column.text }},
    {% endif %}
    {% endfor %}
from judged
where outcome = 'kept'
