-- A file's cells as c0, c1, ... One row per row of the file. DuckDB only, as is all of this folder.
{% if kind == "parquet" %}
select
    {% if together %}
    file_index,
    {% endif %}
    {% if numbered %}
    file_row_number + 1 as line,
    null::varchar as flaw,
    null::varchar as flawed_text,
    {% endif %}
    {% for n in range(width) %}
    {% if n in binary %}
    -- Impala and older writers do not mark text as text.
    coalesce(try(decode(c{{ n }})), c{{ n }}::varchar) as
    {% endif %}
    c{{ n }},
    {% endfor %}
-- Without can_have_nan, DuckDB trusts statistics that leave NaN out, and skips the tests for it.
from read_parquet(getvariable('raw_path'), hive_partitioning = false, can_have_nan = true)
    as cells({% for n in range(width) %}c{{ n }}{% if not loop.last %}, {% endif %}{% endfor %})
{% else %}
select
    {% if together %}
    file_index,
    {% endif %}
    {% if kind == "tidy" %}
    *
    {% else %}
    {% if numbered %}
    row_number() over () + {{ header_line }} as line,
    null::varchar as flaw,
    null::varchar as flawed_text,
    {% endif %}
    {% for n in range(width) %}
    nullif(c{{ n }}, '') as c{{ n }},
    {% endfor %}
    {% endif %}
from read_csv(
    getvariable('raw_path'),
    columns = {
        {% if kind == "tidy" %}
        line: 'bigint', flaw: 'varchar', flawed_text: 'varchar',
        {% endif %}
        {% for n in range(width + padding) %}
        c{{ n }}: 'varchar',
        {% endfor %}
    },
    {% if kind == "csv" %}
    delim = getvariable('raw_separator'),
    skip = {{ header_line }},
    -- DuckDB overlooks a surplus field that is null, so here none is.
    nullstr = chr(10),
    {% else %}
    delim = ',',
    new_line = '\n',
    max_line_size = {{ longest }},
    {% endif %}
    quote = '"',
    escape = '"',
    header = false,
    auto_detect = false,
    strict_mode = true,
    compression = 'none',
    hive_partitioning = false
)
{% if padding %}
where case when true{% for n in range(width, width + padding) %} and c{{ n }} = ''{% endfor %} then true
    else error('CSV row with too many fields') end
{% endif %}
{% endif %}
