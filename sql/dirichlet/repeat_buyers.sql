-- Repeat buying from the window's first half to its second (Ehrenberg C.8). One row per category, brand rank and fold.
-- Feeds repeat_rate (repeat_buyers / first_half_buyers), repeat_rate_nbd, repeat_frequency, new_buyers and new_frequency.
with buyers as (
    select
        *,
        first_half_purchases > 0 as bought_first,
        first_half_purchases > 0 and second_half_purchases > 0 as is_repeat,
        first_half_purchases = 0 and second_half_purchases > 0 as is_new
    from household_brands
)

select
    category,
    brand_rank,
    fold,
    count(*) filter (where bought_first) as sample_first_half_buyers,
    count(*) filter (where is_repeat) as sample_repeat_buyers,
    count(*) filter (where is_new) as sample_new_buyers,
    sum(weight) filter (where bought_first) as first_half_buyers,
    sum(weight) filter (where is_repeat) as repeat_buyers,
    sum(weight) filter (where is_new) as new_buyers,
    sum(weight * first_half_purchases) as first_half_purchases,
    sum(weight * second_half_purchases) filter (where is_repeat) as repeat_purchases,
    sum(weight * second_half_purchases) filter (where is_new) as new_purchases
from buyers
group by category, brand_rank, fold
