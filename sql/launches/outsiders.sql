-- Households that bought in the window but are not in the base. One row.
select count(distinct household_periods.household) as households
from household_periods
left join members on household_periods.household = members.household
where members.household is null and household_periods.period between 1 and $last
