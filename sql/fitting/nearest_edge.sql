-- One row: the end of a counter's interval that is nearest to $instant, or that instant if none is within $reach seconds.
-- The longest intervals have the say, since they would lose the most by being cut.
with edges as (
    select unnest([epoch(start_time), epoch(end_time)]) as edge, end_time - start_time as lasts
    from counters
    where end_time >= $since and start_time <= $until
)

select coalesce(first(edge order by lasts desc, abs(edge - $instant), edge), $instant)
from edges
where abs(edge - $instant) <= $reach;
