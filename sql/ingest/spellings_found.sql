-- The spellings in one column of labels. One row per spelling.
select distinct {{ field }} as spelled
from {{ table }}
where
    {{ field }} is not null
    {% if irregular_only %}
    -- Any other is its own match key, once in lower case.
    and regexp_matches({{ field }}, '[^!-~]|^0[0-9]+$|[.]0*$|^-?[0-9]*[.,][0-9]+$')
    {% endif %}
