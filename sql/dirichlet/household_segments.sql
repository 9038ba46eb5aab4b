-- Each household's segment by each `profiles` column. A household with no value is left out.
-- One row per household and column. Feeds segment_frequencies and segment_buyers.
with described as (
{% for slot, of_household in profile_slots %}
    {% if not loop.first %}union all{% endif %}

    select distinct household, {{ slot }} as slot, where_{{ slot }} as value
    from {% if of_household %}households{% else %}purchases{% endif %}

{% endfor %}
)

select described.household, profile_segments.segment
from described
inner join profile_segments on described.slot = profile_segments.slot and described.value = profile_segments.value
