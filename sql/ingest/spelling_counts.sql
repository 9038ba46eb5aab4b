-- How often each spelling is bought. One row per spelling of a category with a spelling of a brand.
select category_spelling, brand_spelling, count(*) as lines
from kept
group by category_spelling, brand_spelling
