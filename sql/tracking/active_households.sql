-- Members that bought any tracked category. One row per period. Feeds the note on households joining or leaving.
select
    period,
    count(distinct household) as households
from category_counts
where later > 0
group by period
