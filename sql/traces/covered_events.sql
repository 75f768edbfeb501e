-- One row per traced stay, and one per minute of those that have been reduced to counters, whose time stays covered.
select rowid, source_id, station, class, request_id, arrival_time, start_time, completion_time, ok
from traced_events
union all
select -1 - rowid, source_id, station, class, null, start_time, null, end_time, true
from readings
where feed = 'trace events';
