-- Whether any of these columns is blank on any of a file's typed lines. One row.
select exists (
    from {{ table }}
    where (false{% for column in columns %} or {{ column.name }} is null{% endfor %})
    {% if number is not none %}
    and file = {{ number }}
    {% endif %}
) as found
