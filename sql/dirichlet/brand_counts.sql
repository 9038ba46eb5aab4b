-- Each household's purchases of each brand: the brand totals of Ehrenberg's Table C7 (C.9). They are counted for the
-- window, for its two halves, and for any other sub-window that `lengths` asks for (C.8).
-- One row per household, category and brand rank. Feeds household_categories and household_brands.
select
    bought.household,
    bought.category,
    ranks.brand_rank,
{% for purchases, ticks in sub_windows.items() %}
    cast(count(*) filter (where tick between {{ ticks.start }} and {{ ticks.stop - 1 }}) as integer) as {{ purchases }},
{% endfor %}
    cast(count(*) as integer) as purchases
from brand_purchases as bought
inner join brand_ranks as ranks on bought.category = ranks.category and bought.brand is not distinct from ranks.brand
group by bought.household, bought.category, ranks.brand_rank
