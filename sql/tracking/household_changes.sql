-- A member's purchases of a brand in two periods, beside its purchases of the category. `matched` is the smaller of
-- its two category counts: the purchases that can be traced from one period to the other.
-- One row per household, category, period and brand rank.
select
    brand.*,
    whole.weight,
    whole.fold,
    whole.earlier as category_earlier,
    whole.later as category_later,
    cast(least(whole.earlier, whole.later) as double) as matched
from brand_counts as brand
inner join category_counts as whole
    on brand.household = whole.household and brand.category = whole.category and brand.period = whole.period
