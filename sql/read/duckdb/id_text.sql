{# An id's normalized text, or null where the cell is empty or a plain whole number. #}
{% if column.form == "integer" %}
case when {{ cell }} not between 0 and 999999999999999999 then {{ cell }}::varchar end
{% elif not column.is_text %}
case
    when isnan({{ cell }}) then null
    when abs({{ cell }}) >= {% if column.form == "float" %}16777216{% else %}9007199254740992{% endif %}

        then printf('%.14E', {{ cell }})
    when {{ cell }} <> floor({{ cell }}) then {{ cell }}::varchar
    when {{ cell }} < 0 then {{ cell }}::bigint::varchar
end
{% else %}
case
    when {{ cell }} is null or regexp_full_match({{ cell }}, '[0-9]{1,18}') then null
    -- R writes 100000 as 1e+05, but only where that loses nothing.
    when contains({{ cell }}, 'e+') and regexp_full_match({{ cell }}, '[1-9](\.[0-9]{1,2})?e\+(0[5-9]|1[0-4])')
        then {{ cell }}::double::bigint::varchar
    -- ="00417" and '00417 are how exports keep a spreadsheet from dropping zeros.
    when ascii({{ cell }}) in (ascii('='), ascii(''''))
        and regexp_full_match({{ cell }}, '="[0-9]+"|''[0-9]+')
        then regexp_extract({{ cell }}, '0*([0-9]+)', 1)
    when contains({{ cell }}, '@') and regexp_full_match({% include "read/duckdb/spaced.sql" %}, '{{ email }}') then lower({% include "read/duckdb/spaced.sql" %})
    when regexp_full_match({{ cell }}, '[!-~]*[!-+\-/:-~][!-~]*') then {{ cell }}
    when regexp_full_match({{ cell }}, '[0-9]{1,15}\.0*') then null
    else nullif(regexp_replace({% include "read/duckdb/spaced.sql" %}, '^0*([0-9]+)(\.0*|,00?)?$', '\1'), '')
end
{% endif %}
