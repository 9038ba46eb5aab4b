-- What is subtracted from spend under `refunds: net`. One row per refund line; `spend` is negative.
-- A refund that cancels a purchase is left out with it, since that purchase's spend is not counted either.
select
    household,
    tick,
    category,
    brand,
    -abs(spend) as spend
    {% for slot in line_slots %}
    , where_{{ slot }}
    {% endfor %}
{% if subtracted %}
from refund_lines as own
where
    spend is not null
    and not exists (select 1 from cancelled_purchases as other where {% include "ingest/same_purchase.sql" %})
{% else %}
from candidates
where false
{% endif %}
