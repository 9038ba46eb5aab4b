-- A purchase is one brand on one trip, however many lines. This is the study's only pass over the lines.
-- Spend is added up as whole millionths, whose sum does not depend on the order of the rows.
-- One row per purchase in the tracked periods.
select
    household,
    category,
    brand,
    period,
    sum(floor(spend * 1e6 + 0.5)) as spend_millionths
from selected
inner join tracked_ticks using (tick)
where category is not null
group by household, category, brand, period, tick, trip
