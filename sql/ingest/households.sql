-- The members of the households file, or else the rows of a wide file, or else the shoppers. One row per household.
with named as (
    select
        {{ household }} as household,
        coalesce({{ household }}_text, cast({{ household }} as varchar)) as name,
        {{ household }}_spelling as spelling,
        {% for slot in household_slots %}
        where_{{ slot }},
        {% endfor %}
        {% if "weight" in layout.roles %}weight{% else %}cast(1 as double){% endif %} as weight
    {% if layout.roster %}
    from (
        select {{ household }}, {{ household }}_text, {{ household }}_spelling
        from lookups
        where source = {{ layout.roster.number }}
    ) as members
    {% elif is_wide %}
    from (
        select {{ household }}, min({{ household }}_text) as {{ household }}_text, min({{ household }}_spelling) as {{ household }}_spelling
        {% set joined = deciding %}
        {% include "ingest/joined_lines.sql" %}
        where {{ household }} is not null
        -- Leaving out a brand or a period leaves its buyers in the base.
        {% for slot in exclusions if slot != wide_slot %}
        and listed_{{ slot }} is {% if all_but[slot] %}not {% endif %}null
        {% endfor %}
        group by {{ household }}
    ) as members
    {% else %}
    from shoppers
    {% endif %}
    {% set joined = personal %}
    {% include "ingest/lookup_joins.sql" %}
),

hashed as (
    select *, md5(name) as digest from named
    where true
    {% for slot in household_exclusions %}
    and coalesce(where_{{ slot }}, '') {% if not all_but[slot] %}not {% endif %}in (select value from excluded_values where slot = {{ slot }})
    {% endfor %}
    {% for slot in id_exclusions if layout.roster %}
    and lower(name) {% if not all_but[slot] %}not {% endif %}in (select value from excluded_values where slot = {{ slot }})
    {% endfor %}
)

select
    household,
    name,
    coalesce(spelling, name) as spelled,
    weight,
    -- The first 8 hex digits, each times its place value modulo 20.
    cast((0
        {% for place in range(8) %}
        + (instr('0123456789abcdef', substr(digest, {{ place + 1 }}, 1)) - 1) * {{ 16 ** (7 - place) % 20 }}
        {% endfor %}
    ) % 20 as integer) as fold
    {% for slot in household_slots %}
    , where_{{ slot }}
    {% endfor %}
from hashed
