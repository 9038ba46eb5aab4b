-- The lines that are purchases, less those that a newer file also has or a refund cancels. One row per line.
select * from candidates as own
where true
{% if newest_only %}
and not exists (
    select 1
    from shared_purchases as other
    where other.is_superseded and other.file = own.file and {% include "ingest/same_purchase.sql" %}
)
{% endif %}
{% if net %}
and not exists (select 1 from cancelled_purchases as other where {% include "ingest/same_purchase.sql" %})
{% endif %}
