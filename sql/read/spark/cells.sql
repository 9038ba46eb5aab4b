{# The opening of a statement on a batch of files. `cells` has what the project uses of each row, as <field>_cell.
   All of this folder is in Spark's dialect, and does for clean files what read/duckdb/ does for any. #}
with numbered as (
    -- It rises by one per row within a block of a file, which is enough to count lines.
    select *, monotonically_increasing_id() as position from {{ raw }}
),

placed as (
    select /*+ broadcast(numbers) */
        numbered.*,
        {% if is_csv %}
        case when contains(line, '"') then regexp_extract_all(concat($separator, line), $one_cell, 1)
            else split(line, $separator_mark) end as fields,
        {% endif %}
        coalesce(numbers.file, raise_error(concat('this file was not listed: ', numbered.path))) as file,
        numbered.size <> numbers.size as has_changed
    from numbered
    left join {{ numbers }} as numbers on numbered.path = numbers.path
),

split_up as (
    select
        *,
        {% if is_csv %}
        {% for index in range(width) %}
        case when startswith(get(fields, {{ index }}), '"')
            then replace(substr(fields[{{ index }}], 2, length(fields[{{ index }}]) - 2), '""', '"')
            else get(fields, {{ index }}) end as c{{ index }},
        {% endfor %}
        {% if header is none %}false{% else %}line = $header{% endif %} as is_header,
        case when size(fields) not between {{ named }} and {{ width }} then size(fields) end as wrong_width,
        nullif(rtrim(regexp_extract(line, $first_cell, 0)), '') as first_cell
        {% else %}
        false as is_header,
        cast(null as int) as wrong_width,
        case
            {% for column in columns | sort(attribute="index") %}
            {% if column.form == "text" %}
            when cast(c{{ column.index }} as string) rlike $not_blank then trim(cast(c{{ column.index }} as string))
            {% else %}
            when c{{ column.index }} is not null then '0'
            {% endif %}
            {% endfor %}
        end as first_cell
        {% endif %}
    from placed
),

spelled_out as (
    select
        *
        {% for column in columns %}
        ,
        {% if column.form in ("double", "float") and (column.is_text or column.kind == "id") %}
        case
            when isnan(c{{ column.index }}) then null
            {% if column.kind == "id" %}
            when abs(c{{ column.index }}) >= {% if column.form == "float" %}16777216{% else %}9007199254740992{% endif %}

                then format_string('%.14E', c{{ column.index }})
            {% endif %}
            when abs(c{{ column.index }}) < 1e16 and c{{ column.index }} = rint(c{{ column.index }})
                then concat(cast(c{{ column.index }} as bigint){% if column.kind != "id" %}, '.0'{% endif %})
            else cast(c{{ column.index }} as string)
        end
        {% elif column.form in ("double", "float") %}
        -- Through its text, a 32-bit 3.99 stays 3.99.
        nanvl({% if column.form == "float" %}double(string(c{{ column.index }})){% else %}c{{ column.index }}{% endif %}, null)
        {% elif column.is_text %}
        cast(c{{ column.index }} as string)
        {% else %}
        c{{ column.index }}
        {% endif %}
            as {{ column.name }}_whole
        {% endfor %}
    from split_up
),

cells as (
    select
        *
        {% for column in columns %}
        ,
        {% if not column.is_text or column.kind == "id" %}
        {{ column.name }}_whole
        {% elif column.kind == "label" %}
        nullif(btrim({{ column.name }}_whole, $spaces), '')
        {% else %}
        case when not array_contains($no_value, btrim({{ column.name }}_whole, $spaces))
            then btrim({{ column.name }}_whole, $spaces) end
        {% endif %}
            as {{ column.cell }}
        {% endfor %}
    from spelled_out
)
