-- Purchases before small brands are pooled: a purchase is one brand on one trip, however many lines.
-- One row per household, category and brand. Each tally packs the counts of several sub-windows into one
-- integer, a field of bits each, which adds up and is stored at a fraction of the cost of a column each.
with trip_brands as (
    select distinct
        household,
        category,
        brand,
        tick,
        trip
    from selected
    where category is not null and tick between $first and $last
)

select
    household,
    category,
    brand,
{% for tally in tallies %}
    cast(sum(
    {% for field in tally %}
        case when tick between {{ field.first }} and {{ field.last }} then cast({{ 2 ** field.shift }} as bigint) else 0 end +
    {% endfor %}
        0
    ) as bigint) as tally_{{ loop.index0 }},
{% endfor %}
    count(*) as purchases
from trip_brands
group by household, category, brand
