-- The commonest spellings in one column of labels. One row per spelling.
select {{ field }} as spelled, count(*) as uses
from {{ table }}
where {{ field }} is not null
group by {{ field }}
order by uses desc, spelled
limit {{ most }}
