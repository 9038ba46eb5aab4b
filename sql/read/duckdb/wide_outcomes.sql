-- What becomes of a wide file's rows, each of which has several stored lines. One row per file and outcome.
with tallies as (
    {% set by_row = true %}
    {% include "ingest/tallies.sql" %}
),

-- A row is used if any of its lines is. Only `exclude` and `overlap` can part a row's lines.
by_row as (
    select file, row_id, if(bool_or(outcome = 'used'), 'used', min(outcome)) as outcome
    from tallies
    group by file, row_id
)

select
    file,
    if(outcome = 'used' and row_id not in (select row_id from kept), 'overlap', outcome) as outcome,
    count(*) as lines
from by_row
group by all
