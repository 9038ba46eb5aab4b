-- The household with the most purchases of one category, if it has more than the limit. At most one row.
-- Feeds no measure: it stops the run.
select
    members.name as household,
    categories.name as category,
    bought.purchases
from household_categories as bought
inner join members on bought.household = members.household
inner join categories on bought.category = categories.category
where bought.purchases > $most
order by bought.purchases desc, members.name, categories.name
limit 1
