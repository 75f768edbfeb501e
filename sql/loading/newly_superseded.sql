-- One row per span in which a source reports a counter that another source already reported.
select earlier.source_id, later.source_id as by_source_id, station, class, quantity,
    greatest(earlier.start_time, later.start_time) as start_time,
    least(earlier.end_time, later.end_time) as end_time
from coverage as later
join coverage as earlier using (feed, station, class, quantity)
where later.source_id = $source_id and earlier.source_id <> $source_id and feed like '%counters'
    and earlier.start_time < later.end_time and later.start_time < earlier.end_time;
