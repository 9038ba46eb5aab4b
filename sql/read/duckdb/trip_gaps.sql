-- How the columns that may be given once per trip are spread over a file's trips. One row.
with trips as (
    select
        count(*) as lines,
        {% for column in columns %}
        count({{ column.name }}) as {{ column.name }}_lines,
        {% endfor %}
        false{% for column in identifying %} or coalesce(min({{ column.name }}) <> max({{ column.name }}), false){% endfor %} as is_shared
    from {{ table }}
    where {{ trip.name }} is not null{% if number is not none %} and file = {{ number }}{% endif %}

    group by {{ trip.name }}
)

select
    {% for column in columns %}
    sum(lines - {{ column.name }}_lines) filter ({{ column.name }}_lines > 0 and not is_shared) as {{ column.name }}_gaps,
    max({{ column.name }}_lines) as {{ column.name }}_most,
    count(*) filter ({{ column.name }}_lines > 0) as {{ column.name }}_trips,
    {% endfor %}
    count(*) as trips,
    count(*) filter (is_shared) as shared
from trips
