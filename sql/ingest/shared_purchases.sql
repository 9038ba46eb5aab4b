-- Purchases that are in more than one file. One row per purchase and file.
with contested as (
    select * from candidates
    where tick in (select tick from shared_ticks)
),

shared_days as (
    select household, tick
    from contested
    group by household, tick
    having min(file) <> max(file)
),

by_file as (
    select
        file,
        household,
        tick,
        trip,
        coalesce(category, 0) as category,
        coalesce(brand, 0) as brand,
        count(*) as lines
    from contested
    join shared_days using (household, tick)
    group by file, household, tick, trip, coalesce(category, 0), coalesce(brand, 0)
),

ranked as (
    select
        by_file.*,
        recency,
        max(recency) over (partition by household, tick, trip, category, brand) as newest,
        min(recency) over (partition by household, tick, trip, category, brand) as oldest
    from by_file
    join file_recency using (file)
)

select
    file,
    household,
    tick,
    trip,
    category,
    brand,
    lines,
    recency < newest as is_superseded,
    case when recency < newest then newest else oldest end as other_recency
from ranked
where oldest < newest
