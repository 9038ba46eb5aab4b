{# A date's tick, a period or a number, where the cell is typed or plainly written. Otherwise null. #}
{% if column.is_text and column.kind == "date" %}
case when regexp_full_match({{ cell }}, $plain_{{ column.name }})
    then try_cast(substr({{ cell }}, 1, 10) as date) - date '1970-01-01' end
{% elif column.is_text %}
case when regexp_full_match({{ cell }}, $plain_{{ column.name }})
    then {{ cell }}::{% if column.kind == "period" %}integer{% else %}double{% endif %} end
{% elif column.kind == "date" %}
case when {{ cell }} between date '1900-01-01' and date '2199-12-31' then
    {% if column.zone is string %}
    timezone($zone_{{ column.name }}, {{ cell }})::date
    {% elif column.zone %}
    ({{ cell }}::timestamp + to_minutes({{ column.zone }}))::date
    {% else %}
    {{ cell }}::date
    {% endif %}
    - date '1970-01-01'
end
{% elif column.kind == "period" %}
case when abs({{ cell }}::double) < 1e9 and {{ cell }} = floor({{ cell }}) then try_cast({{ cell }} as integer) end
{% elif column.form == "integer" %}
case when {{ cell }} between -999999999999999 and 999999999999999 then {{ cell }}::double end
{% else %}
case when isfinite({{ cell }}::double) and abs({{ cell }}::double) < 1e15 then {{ cell }}::double end
{% endif %}
