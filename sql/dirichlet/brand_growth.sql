-- A brand's buying in each sub-window (Ehrenberg C.8). One row per category and place.
select
{% for i in measured %}
    sum(case when in_{{ i }} > 0 then weight else 0 end) as buyers_{{ i }},
    sum(weight * in_{{ i }}) as purchases_{{ i }},
    sum(case when in_{{ i }} > 0 then weight * category_in_{{ i }} else 0 end) as category_purchases_{{ i }},
    sum(case when in_{{ i }} > 0 and in_{{ i }} = category_in_{{ i }} then weight else 0 end) as sole_buyers_{{ i }},
{% endfor %}
    category,
    place
from household_brands
group by category, place
