-- A member's purchases of a brand beside those of its category, so that no summary needs a join.
-- One row per household, category and place.
select
    brand.household,
    brand.category,
    brand.place,
    members.weight,
    members.fold,
{% for word in words %}
    whole.brands_{{ loop.index0 }},
{% endfor %}
{% for tally in tallies %}
    cast(round(brand.tally_{{ loop.index0 }}) as bigint) as tally_{{ loop.index0 }},
    cast(round(whole.tally_{{ loop.index0 }}) as bigint) as category_tally_{{ loop.index0 }},
{% endfor %}
    brand.purchases,
    cast(round(whole.purchases) as integer) as category_purchases
from brand_tallies as brand
inner join category_tallies as whole on brand.household = whole.household and brand.category = whole.category
inner join members on brand.household = members.household
