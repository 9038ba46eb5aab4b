-- A purchase is one brand on one trip, however many lines. One row per purchase in the window.
select distinct
    household,
    category,
    brand,
    tick,
    trip
from selected
where category is not null and tick between $first and $last
