-- The refunds that pass a study's `where`. One row per refund line; none unless the panel has `refunds: net`.
select household, tick, category, brand, spend
from refunds
where true
{% include "base/meets_where.sql" %}
