-- One file of covariates, as typed. One row per row that could be read.
select
    {% for field in part.fields %}
    {{ field.name }}{% if not loop.last %},{% endif %}

    {% endfor %}
from stored_lookups
where file = $number
