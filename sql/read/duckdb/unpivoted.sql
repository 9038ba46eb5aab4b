-- A wide file as a tidy copy of a long one. One row per purchase, and one for each row of the file that has none.
with checked as (
    select
        * replace (list_select(counts, $places) as counts, list_select(cells, $places) as cells),
        list_position(list_select(counts, $places), null) as unreadable
    from wide_rows
),

judged as (
    select
        * replace (case when outcome is null then coalesce(
            flaw, $names[unreadable] || ' is ''' || left(cells[unreadable], 60) || ''', not a count of purchases'
        ) end as flaw)
    from checked
),

bought as (
    select line, place, unnest(range(purchases)) as purchase
    from (
        select line, unnest(counts) as purchases, generate_subscripts(counts, 1) as place
        from judged
        where outcome is null and flaw is null
    )
)

select
    line,
    flaw,
    case when flaw is not null then coalesce(
        flawed_text, array_to_string(list_transform(carried || cells, lambda cell: coalesce(cell, '')), $separator)
    ) end as flawed_text,
    {% for n in carried %}
    carried[{{ loop.index }}],
    {% endfor %}
    case when outcome = 'header' then $wide when outcome is null and flaw is null then $labels[coalesce(place, 1)] end,
    -- Every purchase is a trip of its own, with the same number in any delivery that holds it.
    case when outcome = 'header' then 'trip' else ($first_trips[place] + purchase)::varchar end,
    case when outcome = 'header' then 'units' when outcome is null and flaw is null then if(place is null, '0', '1') end
from judged
left join bought using (line)
order by line, place, purchase
