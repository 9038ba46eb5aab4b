-- The visits of a sample of households. A visit is all of one household's lines on one tick.
-- One row per tick, `multiple` (which divides the number of copies of each of a visit's lines) and `log_price`
-- (the mean of its lines' log spend per unit, to the nearest 0.05, or null if it has no spend).
with distinct_lines as (
    select
        household,
        tick,
        case when spend > 0 and units > 0 then ln(spend) - ln(units) end as log_price,
        count(*) as copies
    from purchases
    {% if is_sampled %}
    -- By the id's text, since its key differs between engines. `fold` takes the first 8 digits of the same hash.
    where household in (select household from households where fold < $folds and substr(md5(name), 9, 8) < $below)
    {% endif %}
    group by household, tick, trip, category, brand, units, spend{% for slot in line_slots %}, where_{{ slot }}{% endfor %}

),

visits as (
    select
        tick,
        case
            when min(copies) = 1 or min(copies) = max(copies) then min(copies)
            {% for multiple in range(12, 1, -1) %}
            when max(copies % {{ multiple }}) = 0 then {{ multiple }}
            {% endfor %}
            else 1
        end as multiple,
        round(20 * sum(log_price) / nullif(count(log_price), 0)) / 20 as log_price
    from distinct_lines
    group by household, tick
)

select tick, multiple, log_price, count(*) as visits
from visits
group by tick, multiple, log_price
