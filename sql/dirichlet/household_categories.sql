-- Purchases of the whole category by the study's households. One row per household and category.
-- in_0, in_1, ... count those in each sub-window. brands_0, brands_1, ... are bit sets of the places bought.
with placed as (
    select
        bought.*,
        places.place
    from household_purchases as bought
    inner join brand_places as places
        on bought.category = places.category and bought.brand is not distinct from places.brand
),

bought as (
    select
        household,
        category,
{% for word in words %}
        bit_or(
            case when place between {{ word[0] }} and {{ word[-1] }}
            then cast(1 as bigint) << (place - {{ word[0] }}) else 0 end
        ) as brands_{{ loop.index0 }},
{% endfor %}
{% for tally in tallies %}
        cast(sum(tally_{{ loop.index0 }}) as bigint) as tally_{{ loop.index0 }},
{% endfor %}
        cast(sum(purchases) as integer) as purchases
    from placed
    group by household, category
)

select
    bought.household,
    bought.category,
    members.weight,
    members.fold,
{% for word in words %}
    brands_{{ loop.index0 }},
{% endfor %}
{% include "dirichlet/sub_window_counts.sql" %}

    bought.purchases
from bought
inner join members on bought.household = members.household
