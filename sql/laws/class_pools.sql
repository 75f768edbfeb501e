-- One row per class that is read under another name. `pools` is a list of {class, pool}, or NULL for none.
create or replace macro class_pools(pools) as table
select unnest(pools::struct(class varchar, pool varchar)[], recursive := true);
