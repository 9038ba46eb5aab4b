-- A brand's buying in each sub-window (Ehrenberg C.8). One row per category and place.
select
{% for i in measured %}
    sum(case when brand.in_{{ i }} > 0 then brand.weight else 0 end) as buyers_{{ i }},
    sum(brand.weight * brand.in_{{ i }}) as purchases_{{ i }},
    sum(case when brand.in_{{ i }} > 0 then brand.weight * whole.in_{{ i }} else 0 end) as category_purchases_{{ i }},
    sum(case when brand.in_{{ i }} > 0 and brand.in_{{ i }} = whole.in_{{ i }} then brand.weight else 0 end)
        as sole_buyers_{{ i }},
{% endfor %}
    brand.category,
    brand.place
from household_brands as brand
inner join household_categories as whole
    on brand.household = whole.household and brand.category = whole.category
group by brand.category, brand.place
