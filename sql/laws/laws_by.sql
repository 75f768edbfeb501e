-- One row per window and station, for windows of any width.
create or replace macro laws_by(width) as table
select * exclude (class, completions_observed_time, busy_observed_time)
from window_laws(width, timestamp '1970-01-01', timestamp '2200-01-01')
where class is null
order by window_start, station;
