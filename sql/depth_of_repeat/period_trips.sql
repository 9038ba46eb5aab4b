-- Triers' trips in the period when they were made, and how many of them are moved. One row per period.
select
    period,
    sum(weight * trips) as trips,
    sum(trips) as sample,
    sum(case when moved_to = period then trips - 1 else trips end) as moved,
    sum(greatest(0, least(trips, moved_to + trips - 1 - $last))) as moved_out
from moved_trips
group by period
