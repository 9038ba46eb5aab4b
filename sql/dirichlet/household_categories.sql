-- Purchases of the whole category. One row per household and category.
-- Bit p of brands_w is set if the household bought the brand in place w x word + p.
select
    household,
    category,
    min(weight) as weight,
    min(fold) as fold,
{% for word in words %}
    bit_or(
        case when place between {{ word[0] }} and {{ word[-1] }}
        then cast(1 as bigint) << (place - {{ word[0] }}) else 0 end
    ) as brands_{{ loop.index0 }},
{% endfor %}
{% for span in spans %}
    cast(sum(in_{{ loop.index0 }}) as integer) as in_{{ loop.index0 }},
{% endfor %}
    cast(sum(purchases) as integer) as purchases
from household_brands
group by household, category
