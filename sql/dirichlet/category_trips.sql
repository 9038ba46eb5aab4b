-- Trips on which a category was bought, whatever the number of brands. One row per category.
with trips as (
    select distinct
        household,
        category,
        tick,
        trip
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
