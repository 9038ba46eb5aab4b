-- Each row's outcome as far as the file alone decides it, with blanks filled from its trip. One row per row.
with filled as (
    {% if fills %}
    select typed.* replace (
        {% for column in fills %}
        coalesce(typed.{{ column.name }}, trips.{{ column.name }}) as {{ column.name }},
        {% if column.kind == "id" %}
        coalesce(typed.{{ column.text }}, trips.{{ column.text }}) as {{ column.text }},
        {% endif %}
        {% endfor %}
    )
    from typed
    left join (
        select
            {{ trip.name }},
            {% for column in fills %}
            max({{ column.name }}) as {{ column.name }},
            {% if column.kind == "id" %}
            max({{ column.text }}) as {{ column.text }},
            {% endif %}
            {% endfor %}
        from typed
        where flaw is null
        group by {{ trip.name }}
        having true{% for column in identifying %} and coalesce(min({{ column.name }}) = max({{ column.name }}), true){% endfor %}

    ) as trips on typed.{{ trip.name }} = trips.{{ trip.name }}
    {% else %}
    from typed
    {% endif %}
)

select
    *,
    case
        when is_empty and flaw is null then 'empty'
        when is_same_header then 'header'
        -- Total is also a brand, so the word alone is not enough.
        when total_cell is not null and (
            flaw is not null and line = {{ last_line }}
            {% if time %}
            or {{ time.name }} is null and (
                line = {{ last_line }}
                {% if household %}or {{ household.name }} is null or {{ household.text }} = total_cell{% endif %}

            )
            {% endif %}
            {% if may_sum_times %}
            or line = {{ last_line }} and regexp_full_match(total_cell, '{{ total }}')
                {% for column in columns if column.kind == "label" %}
                and {{ column.name }} is distinct from total_cell
                {% endfor %}
            {% endif %}
        ) then 'total'
        {% if household and may_sum_times and not has_text_ids %}
        when {{ household.text }} = total_cell and line = {{ last_line }} then 'total'
        {% endif %}
        {% if household %}
        when regexp_full_match({{ household.text }}, '{{ total }}')
            {% if not may_sum_times %}
            and line = {{ last_line }}
            {% endif %}
            then 'total'
        {% endif %}
        when flaw is not null or unreadable is not null then 'rejected'
        {% if household and not household.field.required %}
        when {{ household.name }} is null then 'kept'
        {% endif %}
        {% for column in columns if column.field.required %}
        when {{ column.name }} is null then 'rejected'
        {% endfor %}
        else 'kept'
    end as outcome
from filled
