-- Each trier's trips, moved so that no period holds two. One row per household and period with a trip.
-- The period's first trip is at `depth` and goes to period `moved_to`; its others follow, one per period.
-- Trip j goes to moved(j) = max(period(j), moved(j - 1) + 1), which is j + the running maximum of (period - depth).
with trier_periods as (
    select
        household_periods.household,
        first_purchases.weight,
        household_periods.period,
        household_periods.trips,
        cast(sum(household_periods.trips) over (
            partition by household_periods.household order by household_periods.period
            rows between unbounded preceding and current row
        ) as bigint) - household_periods.trips as depth
    from household_periods
    inner join first_purchases on household_periods.household = first_purchases.household
    where first_purchases.first_period >= 1 and household_periods.period <= $last
)

select
    household,
    weight,
    period,
    trips,
    depth,
    depth + max(period - depth) over (
        partition by household order by period
        rows between unbounded preceding and current row
    ) as moved_to
from trier_periods
