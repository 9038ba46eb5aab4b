-- The spellings, in one column, of the values that `exclude` lists. One row per spelling.
select distinct {{ field }} as spelled
from {{ table }}
{% if slot in respelled %}
left join where_{{ slot }}_spellings as irregular on {{ field }} = irregular.spelled
where coalesce(irregular.match_key, lower({{ field }}))
{% else %}
where lower({{ field }})
{% endif %}
    in (select value from excluded_values where slot = {{ slot }})
