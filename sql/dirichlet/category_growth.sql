-- The category's buyers in each sub-window. One row per category.
select
{% for i in measured %}
    sum(case when in_{{ i }} > 0 then weight else 0 end) as buyers_{{ i }},
{% endfor %}
    category
from household_categories
group by category
