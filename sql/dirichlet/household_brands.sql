-- One row per household, category and place. in_0, in_1, ... count the brand's purchases in each sub-window,
-- and category_in_0, category_in_1, ... the category's.
select
    household,
    category,
    place,
    weight,
    fold,
    purchases,
{% for tally in tallies %}
{% set number = loop.index0 %}
{% for field in tally %}
    (tally_{{ number }} >> {{ field.shift }}) & {{ field.mask }} as in_{{ field.index }},
    (category_tally_{{ number }} >> {{ field.shift }}) & {{ field.mask }} as category_in_{{ field.index }},
{% endfor %}
{% endfor %}
{% for word in words %}
    brands_{{ loop.index0 }},
{% endfor %}
    category_purchases
from household_tallies
