-- The lines that studies see. One row per file.
select file, count(*) as lines
from kept
group by file
