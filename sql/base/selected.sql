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
{% include "base/meets_where.sql" %}
{% if bounds %}
    and tick between {{ bounds[0] }} and {{ bounds[1] }} -- Stray dates are left out.
{% endif %}
