-- Units and spend. One row per category and place.
-- They are added up as whole millionths, whose sum does not depend on the order of the rows.
with totals as (
    select
        category,
        brand,
        sum({{ weight }} * floor(units * 1e6 + 0.5)) as units,
        sum({{ weight }} * floor(spend * 1e6 + 0.5)) as spend
    from selected
{% if weighed %}
    inner join members using (household)
{% endif %}
    where tick between $first and $last
    group by category, brand
)

select
    places.category,
    places.place,
    sum(totals.units) as units,
    sum(totals.spend) as spend
from totals
inner join brand_places as places
    on totals.category = places.category and totals.brand is not distinct from places.brand
group by places.category, places.place
