-- Trips on which a category was bought, whatever the number of brands. One row per category.
with trips as (
    select distinct
        household,
        category,
        tick,
        trip
    from selected
    where category is not null and tick between $first and $last
)

select
    category,
    sum(weight) as trips
from trips
inner join members using (household)
group by category
