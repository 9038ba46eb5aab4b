-- The number of purchases in each file that shares some. One row per file.
select file, count(*) as purchases
from (
    select distinct file, household, tick, trip, category, brand
    from candidates
    where file in (select file from shared_purchases)
) as purchased
group by file
