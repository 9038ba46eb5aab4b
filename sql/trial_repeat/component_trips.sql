-- Triers' trips, as trial, first repeat and additional repeat. One row per period with a trip.
with trier_periods as (
    select
        first_purchases.weight,
        household_periods.period,
        household_periods.trips,
        cast(sum(household_periods.trips) over (
            partition by household_periods.household order by household_periods.period
            rows between unbounded preceding and current row
        ) as bigint) as trips_so_far
    from household_periods
    inner join first_purchases on household_periods.household = first_purchases.household
    where first_purchases.first_period >= 1 and household_periods.period <= $last
)

select
    period,
    sum(case when trips_so_far = trips then weight else 0 end) as trial,
    sum(case when trips_so_far - trips < 2 and trips_so_far >= 2 then weight else 0 end) as first_repeat,
    sum(weight * greatest(0, least(trips, trips_so_far - 2))) as additional_repeat
from trier_periods
group by period
