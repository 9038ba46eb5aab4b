-- What each file shares with others. One row per file, other file and tick.
select
    file,
    other_recency,
    tick,
    is_superseded,
    count(*) as purchases,
    sum(lines) as lines
from shared_purchases
group by file, other_recency, tick, is_superseded
