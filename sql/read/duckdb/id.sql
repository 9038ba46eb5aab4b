{# An id as an integer: itself if it is a whole number, and otherwise a hash below -1. #}
case
    when {{ column.text }} is null then try_cast({{ cell }} as bigint)
    when regexp_full_match({{ column.text }}, '[0-9]{1,18}') then {{ column.text }}::bigint
    else -2 - (md5_number_lower({{ column.text }}) >> 2)::bigint
end
