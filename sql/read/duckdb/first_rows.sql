-- Whether a file's first rows have ids that are not plain numbers, and numbers with a decimal point. One row.
select
    {% for column in ids %}
    bool_or(not regexp_full_match({{ column.cell }}, '{{ column.plain_id }}')) as {{ column.name }},
    {% endfor %}
    {% for column in numbers %}
    bool_or(regexp_full_match({{ column.cell }}, $with_point)) as {{ column.name }},
    {% endfor %}
from (from cells limit 2000)
