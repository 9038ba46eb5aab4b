-- A purchase is one brand on one trip, however many lines: an entry of Ehrenberg's Table C7 (C.9).
-- One row per purchase in the window. Feeds every measure.
select distinct
    household,
    category,
    brand,
    tick,
    trip
from selected
where category is not null and tick between $first and $last
