-- A wide file's rows, with their cells as counts. One row per row of the file. An unreadable count is null.
with listed as (
    select
        line,
        flaw,
        flawed_text,
        [{% for n in carried %}c{{ n }}::varchar, {% endfor %}] as carried,
        [{% for n in counted %}regexp_replace(c{{ n }}::varchar, '^[{{ blank }}]+|[{{ blank }}]+$', '', 'g'), {% endfor %}] as cells
    from raw
)

select
    *,
    list_transform(cells, lambda cell: case
        when cell is null or list_contains($no, lower(cell)) then 0
        when regexp_full_match(cell, '[0-9]{1,5}([.,]00?|\.0{4,})?') then regexp_extract(cell, '[0-9]+')::integer
        when list_contains($yes, lower(cell)) then 1
    end) as counts,
    case
        when regexp_full_match(carried[1], $carried_name) then 'header'
        when regexp_full_match(carried[1], '{{ total }}') then 'total'
        when flaw is null and trim(concat(array_to_string(carried, ''), array_to_string(cells, ''))) = '' then 'empty'
    end as outcome
from listed
