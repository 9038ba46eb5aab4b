-- Whether members shop throughout the window, as the model's steady market assumes (Ehrenberg C.8). Every purchase
-- counts, whatever its category. An occasion is a day or, where time is coarser, a trip.
-- One row per number of occasions in the two halves. Feeds the check households_stay.
with occasions as (
    select distinct household, tick{% if by_trip %}, trip{% endif %}

    from purchases
    where tick between $first and $last
),

shoppers as (
    select
        household,
        count(*) filter (where tick < $first + $half) as first_half,
        count(*) filter (where tick > $last - $half) as second_half
    from occasions
    where household in (select household from members)
    group by household
)

select
    first_half + second_half as occasions,
    count(*) as sample_households,
    count(*) filter (where second_half = 0) as sample_first_half_only,
    count(*) filter (where first_half = 0) as sample_second_half_only,
    sum(first_half) as first_half_occasions
from shoppers
where first_half + second_half > 0
group by first_half + second_half
