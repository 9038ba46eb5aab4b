-- The first members whose weight is missing or negative. One row per member.
select
    coalesce({{ key.text }}, cast({{ key.name }} as varchar)) as id,
    file,
    count(*) over () as keys
from stored_lookups
where
    file in (select file from loaded_files where source = {{ part.number }})
    and {% if negative %}weight < 0{% else %}weight is null{% endif %}

order by id
limit 5
