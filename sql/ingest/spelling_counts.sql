-- How often each spelling is bought. One row per spelling of a category with a spelling of a brand.
{% if labelling and not newest_only and not net %}
-- The usual case, in which one lookup gives the labels, needs only a join of its keys.
with bought as (
    select {% for key in labelling.keys %}{{ key.name }}, {% endfor %}count(*) as lines
    {% set joined = before_labelling %}
    {% include "ingest/joined_lines.sql" %}
    where {% include "ingest/used.sql" %}
    group by {% for key in labelling.keys %}{{ key.name }}{% if not loop.last %}, {% endif %}{% endfor %}

)

select category_spelling, brand_spelling, sum(lines) as lines
from bought
{% set joined = [labelling] %}
{% include "ingest/lookup_joins.sql" %}
{% else %}
select category_spelling, brand_spelling, count(*) as lines
from kept
{% endif %}
group by category_spelling, brand_spelling
