-- The values of one `where` column: those that the study asks for, then the commonest. One row per value.
with found as (
    select
        where_{{ slot }} as value,
        count(*) as uses
    from {% if of_household %}households{% else %}purchases{% endif %}

    where where_{{ slot }} is not null
    group by where_{{ slot }}
)

select
    found.value,
    wanted.value is not null as wanted
from found
left join where_values as wanted on found.value = wanted.value and wanted.slot = {{ slot }}
order by wanted.value is null, found.uses desc, found.value
limit {{ rows }}
