-- Trips on which a category was bought, whatever the number of brands. The book counts purchases instead (C.9).
-- One row per category. Feeds trips.
with trips as (
    select distinct household, category, tick, trip
    from brand_purchases
)

select
    category,
    sum({{ weight }}) as trips
from trips
{% if weighed %}
inner join members using (household)
{% endif %}
group by category
