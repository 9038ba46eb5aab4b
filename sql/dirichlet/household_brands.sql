-- Purchases of each brand by the study's households, with small brands pooled.
-- One row per household, category and place. in_0, in_1, ... count those in each sub-window.
with counted as (
    select
        household,
        category,
        place,
{% for tally in tallies %}
        tally_{{ loop.index0 }},
{% endfor %}
        purchases
    from household_purchases
    inner join brand_places using (category, brand)
    where not pooled

    union all

    select
        household,
        places.category,
        place,
{% for tally in tallies %}
        cast(sum(tally_{{ loop.index0 }}) as bigint),
{% endfor %}
        cast(sum(purchases) as bigint)
    from household_purchases as bought
    inner join brand_places as places
        on bought.category = places.category and bought.brand is not distinct from places.brand
    where pooled
    group by household, places.category, place
)

select
    counted.household,
    counted.category,
    counted.place,
    members.weight,
    members.fold,
{% include "dirichlet/sub_window_counts.sql" %}

    cast(counted.purchases as integer) as purchases
from counted
inner join members on counted.household = members.household
