-- One row per household and category. in_0, in_1, ... count the purchases in each sub-window.
select
    household,
    category,
    weight,
    fold,
{% for tally in tallies %}
{% for field in tally %}
    category_in_{{ field.index }} as in_{{ field.index }},
{% endfor %}
{% endfor %}
    category_purchases as purchases
from household_brands
-- The row of the first brand bought stands for the category.
where case
{% for word in words %}
    when place <= {{ word[-1] }}
        then (brands_{{ loop.index0 }} & ((cast(1 as bigint) << (place - {{ word[0] }})) - 1)) = 0
    when brands_{{ loop.index0 }} <> 0 then false
{% endfor %}
end
