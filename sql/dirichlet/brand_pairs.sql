-- Buyers of both of two brands, and their purchases of the second (Ehrenberg C.12).
-- One row per category and ordered pair of places with a buyer in common, a brand with itself included.
with repertoires as (
    select
        category,
        place,
{% for word in words %}
        brands_{{ loop.index0 }},
{% endfor %}
        sum(weight) as buyers,
        sum(weight * purchases) as purchases
    from household_brands
    group by category, place{% for word in words %}, brands_{{ loop.index0 }}{% endfor %}

),

places as (
    select distinct
        category,
        place
    from brand_places
)

select
    places.category,
    places.place,
    repertoires.place as other_place,
    sum(repertoires.buyers) as buyers,
    sum(repertoires.purchases) as other_purchases
from repertoires
inner join places on repertoires.category = places.category
where case
{% for word in words %}
    when places.place <= {{ word[-1] }} then (brands_{{ loop.index0 }} >> (places.place - {{ word[0] }})) & 1
{% endfor %}
end = 1
group by places.category, places.place, repertoires.place
