-- Households by the period in which they reached each depth, where 0 is trial. One row per period and depth.
with runs as (
    select
        moved_to,
        depth,
        trips,
        sum(weight) as households
    from moved_trips
    where moved_to <= $last
    group by moved_to, depth, trips
),

places as (
    select distinct period - 1 as place
    from periods
)

select
    runs.moved_to + places.place as period,
    runs.depth + places.place as depth,
    sum(runs.households) as households
from runs
inner join places on places.place < runs.trips
where runs.moved_to + places.place <= $last
group by runs.moved_to + places.place, runs.depth + places.place
