-- Units and spend. One row per category, place and jackknife group.
-- They are added up as whole millionths, whose sum does not depend on the order of the rows.
with totals as (
    select
        category,
        brand,
        fold,
        sum(weight * round(units * 1e6)) as units,
        sum(weight * round(spend * 1e6)) as spend
    from selected
    inner join members using (household)
    where tick between $first and $last
    group by category, brand, fold
)

select
    places.category,
    places.place,
    totals.fold,
    sum(totals.units) as units,
    sum(totals.spend) as spend
from totals
inner join brand_places as places
    on totals.category = places.category and totals.brand is not distinct from places.brand
group by places.category, places.place, totals.fold
