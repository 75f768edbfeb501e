-- One row per class that is read under another name. `merges` is a list of {class, merged_class}, or NULL for none.
create or replace macro class_merges(merges) as table
select unnest(merges::struct(class varchar, merged_class varchar)[], recursive := true);
