-- What in a file's typed rows calls for a decision. One row.
select
    coalesce(max(line) filter (not is_empty), 0) as last_line,
    min(line) filter (not is_same_header) as moved_header,
    {% for column in columns if column.kind == "id" %}
    min({'line': line, 'text': {{ column.name }}_text})
        filter (regexp_full_match({{ column.name }}_text, $rounded) and flaw is null) as {{ column.name }}_rounded,
    {% endfor %}
    {% if household %}
    {% set name = household.name %}
    min({{ name }}_text) filter (list_contains($doubtful, {{ name }}_text)) as doubtful_id,
    count(*) filter (
        {{ name }} < 0 and not list_contains($doubtful, {{ name }}_text)
        and flaw is null and unreadable is null and is_same_header is null and total_cell is null
    ) as text_ids,
    {% endif %}
    count(*) as scanned
from typed
