-- The shoppers, the members' total weight, and the ids that differ from another only in letter case. One row.
with spellings as (
    select count(*) as ids
    from households
    where household < -1 -- An id that is text has a negative key.
    group by lower(name)
)

select
    (select count(*) from shoppers) as shoppers,
    (select sum(weight) from households) as weight,
    (select coalesce(sum(ids), 0) from spellings where ids > 1) as case_twins
