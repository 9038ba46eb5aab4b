-- A file's cells as c0, c1, ... One row per row of the file. DuckDB only, as is all of this folder.
{% if kind == "parquet" %}
select
    {% if numbered %}
    file_row_number + 1 as line,
    null::varchar as flaw,
    null::varchar as flawed_text,
    {% endif %}
    {% for n in range(width) %}
    c{{ n }},
    {% endfor %}
-- Without can_have_nan, DuckDB trusts statistics that leave NaN out, and skips the tests for it.
from read_parquet(getvariable('raw_path'), hive_partitioning = false, can_have_nan = true)
    as cells({% for n in range(width) %}c{{ n }}{% if not loop.last %}, {% endif %}{% endfor %})
{% else %}
select
    {% if numbered and kind == "csv" %}
    row_number() over () + {{ header_line }} as line,
    null::varchar as flaw,
    null::varchar as flawed_text,
    {% endif %}
    *
from read_csv(
    getvariable('raw_path'),
    columns = {
        {% if kind == "tidy" %}
        line: 'bigint', flaw: 'varchar', flawed_text: 'varchar',
        {% endif %}
        {% for n in range(width) %}
        c{{ n }}: 'varchar',
        {% endfor %}
    },
    {% if kind == "csv" %}
    delim = getvariable('raw_separator'),
    skip = {{ header_line }},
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
{% endif %}
