-- Purchases of each brand, with small brands pooled. One row per household, category and place.
-- Each tally packs the counts of several sub-windows into one integer, a field of bits each, which adds up and
-- is stored at a fraction of the cost of a column each. It is added up as a double, which holds 53 bits exactly,
-- because DuckDB widens a sum of integers to 128.
select
    bought.household,
    bought.category,
    places.place,
{% for tally in tallies %}
    sum(tick_tallies.tally_{{ loop.index0 }}) as tally_{{ loop.index0 }},
{% endfor %}
    cast(count(*) as integer) as purchases
from brand_purchases as bought
inner join tick_tallies on bought.tick = tick_tallies.tick
inner join brand_places as places
    on bought.category = places.category and bought.brand is not distinct from places.brand
group by bought.household, bought.category, places.place
