-- Purchases by the study's households, with small brands pooled. One row per household, category and place.
with pooled as (
    select
        bought.household,
        bought.category,
        places.place,
        cast(sum(bought.purchases) as integer) as purchases,
{% for span in spans %}
        cast(sum(bought.in_{{ loop.index0 }}) as integer) as in_{{ loop.index0 }},
{% endfor %}
        sum(bought.units) as units,
        sum(bought.spend) as spend
    from household_purchases as bought
    inner join brand_places as places
        on bought.category = places.category and bought.brand is not distinct from places.brand
    group by bought.household, bought.category, places.place
)

select
    pooled.*,
    members.weight,
    members.fold
from pooled
inner join members on pooled.household = members.household
