-- The purchases in each of a wide file's columns of counts, as a list. One row.
select [{% for n in counted %}coalesce(sum(counts[{{ loop.index }}]), 0), {% endfor %}] as sums
from wide_rows
where outcome is null and flaw is null
