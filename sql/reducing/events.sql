-- One row per stay that was read, under its partition's source. A file that repeats another is not in `files`.
select source_id, vantage, station, class, request_id, user_id, arrival_time, start_time, completion_time, ok, weight
from file_stays
join files using (file);
