-- One row per window, station and class, for windows of any width.
create or replace macro class_laws_by(width) as table
select * exclude (users, completions_observed_time, busy_observed_time)
from window_laws(width, timestamp '1970-01-01', timestamp '2200-01-01')
where class is not null
order by window_start, station, class;
