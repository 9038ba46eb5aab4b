{# The stored lines, joined to the lookups in `joined` and to what `exclude` lists. listed_<slot> is null for other values. #}
from {% if has_time %}stored_lines{% else %}(select *, 1 as tick from stored_lines) as stored_lines{% endif %}

{% include "ingest/lookup_joins.sql" %}
{% for slot, value in exclusions.items() %}
left join (select value as listed_{{ slot }} from excluded_values where slot = {{ slot }}) as exclusion_{{ slot }}
    on coalesce({{ value }}, '') = listed_{{ slot }}
{% endfor %}
