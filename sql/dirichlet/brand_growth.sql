-- A brand's buying in each sub-window (Ehrenberg C.8). One row per category and place.
with marked as (
    select
{% for i in measured %}
        case when in_{{ i }} > 0 then weight else 0 end as buyer_{{ i }},
{% endfor %}
        *
    from household_brands
)

select
{% for i in measured %}
    sum(buyer_{{ i }}) as buyers_{{ i }},
    sum(weight * in_{{ i }}) as purchases_{{ i }},
    sum(buyer_{{ i }} * category_in_{{ i }}) as category_purchases_{{ i }},
    sum(case when in_{{ i }} = category_in_{{ i }} then buyer_{{ i }} else 0 end) as sole_buyers_{{ i }},
{% endfor %}
    category,
    place
from marked
group by category, place
