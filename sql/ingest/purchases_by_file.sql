-- The rows of each file that studies see. One row per file.
select file, count({% if is_wide %}distinct row_id{% else %}*{% endif %}) as lines
from kept
group by file
