-- What studies start from. One row per line that is used.
select
    household,
    tick,
    trip,
    category,
    brand,
    units,
    spend
    {% for slot in line_slots %}
    , where_{{ slot }}
    {% endfor %}
from kept
