-- The typed lines of a file on the slow path. One row per row that is kept.
select
    {{ number }} as file,
    {% if with_line %}
    line,
    {% endif %}
    {% if has_row_id %}
    {{ first_row_id }} + line as row_id,
    {% endif %}
    {% for column in columns %}
    {{ column.name }},
    {% if column.keeps_text %}
    {{ column.text }},
    {% endif %}
    {% if column.keeps_spelling %}
    {{ column.field.spelling }},
    {% endif %}
    {% endfor %}
from judged
where outcome = 'kept'
