-- Purchases before small brands are pooled: a purchase is one brand on one trip, however many lines.
-- One row per household, category and brand. in_0, in_1, ... count those made in each sub-window.
-- Units and spend are carried as whole millionths, whose sum does not depend on the order of the rows.
with trip_brands as (
    select
        household,
        category,
        brand,
        tick,
        sum(round(units * 1e6)) as units,
        sum(round(spend * 1e6)) as spend
    from selected
    where category is not null and tick between $first and $last
    group by household, category, brand, tick, trip
)

select
    household,
    category,
    brand,
    cast(count(*) as integer) as purchases,
{% for span in spans %}
    cast(count_if(tick >= {{ span.start }} and tick < {{ span.stop }}) as integer) as in_{{ loop.index0 }},
{% endfor %}
    sum(units) as units,
    sum(spend) as spend
from trip_brands
group by household, category, brand
