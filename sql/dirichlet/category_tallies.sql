-- Purchases of the whole category. One row per household and category.
-- brands_0, brands_1, ... are bit sets of the places bought.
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
    sum(tally_{{ loop.index0 }}) as tally_{{ loop.index0 }},
{% endfor %}
    sum(cast(purchases as double)) as purchases
from brand_tallies
group by household, category
