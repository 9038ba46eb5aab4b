-- The lines that are purchases, less those that a newer file also has. One row per line.
select * from candidates
{% if newest_only %}
where not exists (
    select 1
    from shared_purchases as shared
    where
        shared.is_superseded
        and shared.file = candidates.file
        and shared.household = candidates.household
        and shared.tick = candidates.tick
        and shared.trip = candidates.trip
        and shared.category = coalesce(candidates.category, 0)
        and shared.brand = coalesce(candidates.brand, 0)
)
{% endif %}
