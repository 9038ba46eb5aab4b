-- One row.
select
    (select count(*) from shoppers) as shoppers,
    (select sum(weight) from households) as weight
