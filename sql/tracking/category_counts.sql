-- brand_counts for the whole category, for the study's members. One row per household, category and period.
select
    household,
    category,
    period,
    weight,
    fold,
    cast(sum(earlier) as integer) as earlier,
    cast(sum(later) as integer) as later,
    cast(sum(without_spend) as integer) as without_spend,
    sum(spend_millionths) as spend_millionths
from brand_counts
inner join members using (household)
group by household, category, period, weight, fold
