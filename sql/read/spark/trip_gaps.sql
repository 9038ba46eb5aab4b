-- How the columns that may be given once per trip are spread over trips. One row per file.
with trips as (
    select
        file,
        count(*) as lines,
        {% for column in once_per_trip %}
        count({{ column.name }}) as {{ column.name }}_lines,
        {% endfor %}
        false{% for column in identifying %} or coalesce(min({{ column.name }}) <> max({{ column.name }}), false){% endfor %} as is_shared
    from {{ lines }}
    where is_legible and {{ trip.name }} is not null and array_contains($files, file)
    group by file, {{ trip.name }}
)

select
    file,
    {% for column in once_per_trip %}
    count_if({{ column.name }}_lines between 1 and lines - 1 and not is_shared) as {{ column.name }}_gaps,
    max({{ column.name }}_lines) as {{ column.name }}_most,
    count_if({{ column.name }}_lines > 0) as {{ column.name }}_trips,
    {% endfor %}
    count(*) as trips,
    count_if(is_shared) as shared
from trips
group by file
