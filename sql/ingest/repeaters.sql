-- The households that made a purchase, and those that made two trips or more. One row.
select count(*) as shoppers, count_if(has_two_trips) as repeaters
from shoppers
