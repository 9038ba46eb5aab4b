-- The trips of the households with the most lines. One row per household.
with trips as (
    select distinct household, tick, trip
    from purchases
    where household in (select household from shoppers where lines >= $fewest_lines)
)

select household, count(*) as trips
from trips
group by household
order by trips desc
limit 1000
