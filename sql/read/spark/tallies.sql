-- What a batch's files hold. One row per file, outcome and kind of doubt.
select
    file,
    outcome,
    doubt[0] as doubt,
    make_valid_utf8(left(min(doubt[1]), 60)) as example,
    {% for column in written_numbers %}
    min(case when {{ column.name }}_point = '0.5' then '0.5' end) as {{ column.name }}_point,
    min(nullif({{ column.name }}_point, '0.5')) as {{ column.name }}_point_or_thousands,
    {% endfor %}
    {% if household %}
    bool_or(is_legible and {{ household.name }} < 0) as has_text_ids,
    min(case when {{ household.name }} is null then {{ household.text }} end) as doubtful_id,
    min(case when {{ household.text }} rlike $shared_id then {{ household.text }} end) as shared_id,
    {% else %}
    false as has_text_ids,
    {% endif %}
    bool_or(is_legible and (false{% for column in once_per_trip %} or {{ column.name }} is null{% endfor %})) as has_blank,
    count(*) as lines
from {{ lines }}
group by 1, 2, 3
