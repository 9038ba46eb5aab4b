{# Carries on from cells.sql. `typed` has each field's value, which is null where its cell is empty or unreadable. #}
{% include "read/spark/cells.sql" %},

spaced as (
    select
        *
        {% for column in ids if column.form != "integer" %}
        , case when {{ column.cell }} rlike '[^!-~]'
            then trim(regexp_replace(regexp_replace({{ column.cell }}, $invisible, ''), $blanks, ' '))
            else {{ column.cell }} end as {{ column.name }}_spaced
        {% endfor %}
    from cells
),

normalized as (
    select
        *
        {% for column in ids %}
        ,
        {% if column.form == "integer" %}
        case when {{ column.cell }} not between 0 and 999999999999999999 then string({{ column.cell }}) end
        {% else %}
        case
            when {{ column.cell }} rlike $whole_id then {{ column.cell }}
            -- R writes 100000 as 1e+05.
            when {{ column.cell }} rlike r'\A[1-9](\.[0-9]{1,2})?e\+(0[5-9]|1[0-4])\z'
                then string(bigint(double({{ column.cell }})))
            {% if column is sameas household %}
            when array_contains($no_household, btrim({{ column.cell }}, $spaces)) then null
            {% endif %}
            when {{ column.name }}_spaced rlike $email then lower({{ column.name }}_spaced)
            else nullif(regexp_replace({{ column.name }}_spaced, $padded_id, '$1'), '')
        end
        {% endif %}
            as {{ column.name }}_normal
        {% endfor %}
    from spaced
),

identified as (
    select
        *
        {% for column in ids %}
        -- An id is itself if it is a whole number, and otherwise a hash below -1 with its text beside it.
        , case when not {{ column.name }}_normal rlike $whole_id then {{ column.name }}_normal end as {{ column.text }}
        {% endfor %}
    from normalized
),

typed as (
    select {% if dates is defined %}/*+ broadcast(dates) */{% endif %}

        identified.*
        {% for column in columns %}
        {% set cell = column.cell %}
        ,
        {% if column.kind == "label" %}
        {{ cell }}
        {% elif column.kind == "id" %}
        case
            when {{ column.text }} is null
                then cast({% if column.form == "integer" %}{{ cell }}{% else %}{{ column.name }}_normal{% endif %} as bigint)
            {% if column is sameas household %}
            when array_contains($perhaps_no_household, {{ column.text }}) then null
            {% endif %}
            else -2 - shiftrightunsigned(xxhash64({{ column.text }}), 2)
        end
        {% elif column.is_time and column.is_text %}
        cast(dates.value as int)
        {% elif column.kind == "date" %}
        case when cast({{ cell }} as date) between date '1900-01-01' and date '2199-12-31'
            then unix_date(cast({% if zone %}from_utc_timestamp(cast({{ cell }} as timestamp), $zone){% else %}{{ cell }}{% endif %} as date)) end
        {% elif column.kind == "period" %}
        case when abs(double({{ cell }})) < 1e9 and {{ cell }} = rint({{ cell }}) then int({{ cell }}) end
        {% else %}
        case when {% if column.is_text %}{{ cell }} rlike $number and {% endif %}abs(try_cast({{ cell }} as double)) < 1e15
            then try_cast({{ cell }} as double) end
        {% endif %}
            as {{ column.name }}
        {% endfor %}
    from identified
    {% if dates is defined %}
    left join {{ dates }} as dates on identified.file = dates.file and dates.text = {% include "read/spark/date_text.sql" %}
    {% endif %}
)
