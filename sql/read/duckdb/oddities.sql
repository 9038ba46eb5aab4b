-- Signs of rounded ids, placeholder ids and a reordered header in a file's typed rows. One row.
select
    {% for column in ids %}
    {% set text = column.text %}
    count({{ text }}){% if column.has_spelling %} + count({{ column.field.spelling }}){% endif %} as {{ column.name }}_has_text,
    min({'line': line, 'text': {{ text }}})
        filter (regexp_full_match({{ text }}, $rounded) and flaw is null) as {{ column.name }}_rounded,
    {% endfor %}
    {% if household %}
    min({{ household.text }}) filter ({{ household.text }} in ({{ doubtful }})) as doubtful_id,
    min({{ household.text }}) filter (regexp_full_match({{ household.text }}, $nobody)) as shared_id,
    count(*) filter (
        {{ household.name }} < 0 and {{ household.text }} not in ({{ doubtful }})
        and not is_empty and flaw is null and unreadable is null and is_same_header is null and total_cell is null
    ) as text_ids,
    {% endif %}
    min(line) filter (not is_same_header) as moved_header,
    coalesce(max(line) filter (not is_empty), 0) as last_line
from typed
