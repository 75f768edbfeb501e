-- A class's own name if it is one of named_classes or that list is NULL, and otherwise `other`.
-- Class `all` is never pooled, since among counters it is the total of the others.
create or replace macro pooled_class(class, named_classes) as
case when class = 'all' or coalesce(list_contains(named_classes::varchar[], class), true) then class else 'other' end;
