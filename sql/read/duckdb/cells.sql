-- The cells that the project uses, each as <field>_cell. One row per row of the file.
select
    {% if together %}
    file_index,
    {% endif %}
    {% if careful or has_row_id %}
    line,
    {% endif %}
    {% if careful %}
    flaw,
    case
        {% for n in searched %}
        when regexp_matches(c{{ n }}::varchar, '[^{{ blank }}]') then ltrim(c{{ n }}::varchar)
        {% endfor %}
    end as first_cell,
    {% elif kind == "tidy" %}
    flaw,
    {% endif %}
    {% for column in columns %}
    {% if column.form in ("double", "float") and column.is_text %}
    case when not isnan(c{{ column.index }}) then c{{ column.index }}::varchar end
    {% elif column.form == "float" and column.kind != "id" %}
    -- Through its text, a 32-bit 3.99 stays 3.99.
    c{{ column.index }}::varchar::double
    {% elif not column.is_text %}
    c{{ column.index }}
    {% elif column.kind == "label" %}
    nullif(trim(c{{ column.index }}::varchar), '')
    {% elif careful and column.kind != "id" %}
    case
        when c{{ column.index }}::varchar between '0' and ':' then rtrim(c{{ column.index }}::varchar)
        when trim(c{{ column.index }}::varchar) not in ({{ missing }}, {{ doubtful }})
            then trim(c{{ column.index }}::varchar)
    end
    {% else %}
    c{{ column.index }}::varchar
    {% endif %}
        as {{ column.name }}_cell,
    {% endfor %}
from raw
