-- Each brand's rank in its category, from 1, by purchases and then by name. Brands beyond top_brands and purchases
-- with no brand share the last rank, as one composite brand (Ehrenberg C.7) named "(other)".
-- One row per category and brand. Decides which categories and brands every measure is given for.
with totals as (
    select
        category,
        brand,
        round(sum({{ weight }}), 9) as purchases
    from brand_purchases
{% if weighed %}
    inner join members using (household)
{% endif %}
    group by category, brand
),

named as (
    select
        totals.category,
        totals.brand,
        totals.purchases,
        nullif(brands.name, $other) as name
    from totals
    left join brands on totals.brand = brands.brand
),

ranked as (
    select
        category,
        brand,
        name,
        row_number() over (partition by category order by name is null, purchases desc, name) as position,
        least(count(name) over (partition by category), $top_brands) as named_brands,
        sum(purchases) over (partition by category) as category_purchases
    from named
)

select
    category,
    brand,
    cast(least(position, named_brands + 1) as integer) as brand_rank,
    case when position <= named_brands then name else $other end as name
from ranked
where category_purchases >= $min_purchases
