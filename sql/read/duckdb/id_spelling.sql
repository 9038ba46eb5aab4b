{# A household's id as written, less outer spaces and a spreadsheet's guard. Null where that is its normalized form. #}
case
    when {{ cell }} = {{ column.text }} then null
    when {{ column.text }} is null and not starts_with({{ cell }}, '0') and not contains({{ cell }}, '.') then null
    when regexp_full_match({{ cell }}, '[0-9]{2,18}') then {{ cell }}
    else nullif(
        regexp_replace({{ cell }}, '^[{{ blank }}]+|[{{ blank }}]+$|^(?:="([0-9]+)"|''([0-9]+))$', '\1\2', 'g'),
        coalesce({{ column.text }}, '0')
    )
end
