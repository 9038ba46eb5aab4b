-- Each file's first unreadable rows, and its last line if that is one. One row per line.
{% include "read/spark/outcomes.sql" %},

described as (
    select
        file,
        block_start,
        position,
        case when outcome = 'rejected' then struct(
            position,
            wrong_width as fields,
            unreadable,
            absent,
            left(case unreadable
                when '' then ''
                {% for column in measures %}
                when '{{ column.name }}' then concat(string({{ column.cell }}){% if column.zone %}, '+00'{% endif %})
                {% endfor %}
            end, 60) as unreadable_cell,
            left({% if is_csv %}case when wrong_width is not null then line else {% endif %}concat_ws(
                $separator
                {% for n in range(width) %}
                {% if types[n].startswith("timestamp") and "ntz" not in types[n] %}
                , coalesce(concat(string(c{{ n }}), '+00'), '')
                {% elif types[n] in ("double", "float") %}
                , case when abs(c{{ n }}) < 1e16 and c{{ n }} = rint(c{{ n }}) then concat(bigint(c{{ n }}), '.0')
                    else coalesce(lower(string(c{{ n }})), '') end
                {% else %}
                , case when contains(string(c{{ n }}), $separator) then concat('"', replace(string(c{{ n }}), '"', '""'), '"')
                    else coalesce(string(c{{ n }}), '') end
                {% endif %}
                {% endfor %}
            ){% if is_csv %} end{% endif %}, 2000) as text
        ) end as reject
    from outcomes
),

-- A block's other rows become one, so that numbering the lines does not shuffle them all.
gathered as (
    select file, block_start, reject, min(position) as position, count(*) as lines
    from described
    group by file, block_start, reject
),

lined_up as (
    select
        file,
        reject,
        sum(lines) over (partition by file order by block_start)
            - sum(lines) over (partition by file, block_start)
            + position - min(position) over (partition by file, block_start) + 1 as line,
        sum(lines) over (partition by file) as last_line
    from gathered
),

ranked as (
    select *, row_number() over (partition by file order by line) as place
    from lined_up
    where reject is not null
)

select
    file,
    line,
    place,
    line = last_line as is_last,
    reject.fields,
    reject.unreadable,
    reject.absent,
    make_valid_utf8(reject.unreadable_cell) as unreadable_cell,
    make_valid_utf8(reject.text) as text
from ranked
where place <= {{ most }} or line = last_line
