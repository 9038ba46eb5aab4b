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
where is_first
