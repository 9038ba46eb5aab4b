-- The dates of each file, from which its format is chosen. One row per file and text.
{% include "read/spark/cells.sql" %}

select
    file,
    make_valid_utf8({% include "read/spark/date_text.sql" %}) as text,
    count(*) as lines
from cells
where {{ time.cell }} is not null and wrong_width is null and not is_header
group by 1, 2
limit {{ most }}
