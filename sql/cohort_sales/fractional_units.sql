-- The cohort's lines whose units are not a whole number. One row.
select
    count(*) as lines,
    min(selected.tick) as first_tick,
    min(selected.units) as smallest
from selected
inner join first_purchases on selected.household = first_purchases.household
where
    selected.units <> floor(selected.units)
    and selected.tick between $first and $last
    and first_purchases.first_period between 1 and $calibration
