{# Carries on from typed.sql. `outcomes` has what becomes of each row, and the field that it is rejected for. #}
{% include "read/spark/typed.sql" %},

faulted as (
    select
        *,
        case
            when false then ''
            {% for column in measures %}
            when {{ column.name }} is null and {{ column.cell }} is not null then '{{ column.name }}'
            {% endfor %}
        end as unreadable,
        case
            when false then ''
            {% if household and not household.field.required %}
            when {{ household.name }} is null then null
            {% endif %}
            {% for column in columns if column.field.required %}
            when {{ column.name }} is null then '{{ column.name }}'
            {% endfor %}
        end as absent
    from typed
),

outcomes as (
    select
        *,
        case
            when first_cell is null then 'empty'
            when is_header then 'header'
            when wrong_width is not null or unreadable is not null or absent is not null then 'rejected'
            else 'kept'
        end as outcome
    from faulted
)
