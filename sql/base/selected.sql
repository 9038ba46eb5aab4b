-- The lines that pass a study's `where`, from all the loaded data. One row per line.
select
    household,
    tick,
    trip,
    category,
    brand,
    units,
    spend
from purchases
where true
{% for slot in line_slots %}
    and where_{{ slot }} in (select value from where_values where slot = {{ slot }})
{% endfor %}
