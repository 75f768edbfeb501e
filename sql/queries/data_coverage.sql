-- One row per station: the time that its logs span, how much of that they cover, and what they measure.
-- Needs logs, from `qnpipe ingest`.
select
    station,
    min(window_start) as first_minute,
    max(window_start) as last_minute,
    sum(observed_time) as observed_time,
    sum(observed_time) / (epoch(max(window_start) - min(window_start)) + 60) as covered_share,
    count(completions) as minutes_with_completions,
    count(busy_time) as minutes_with_busy_time,
    count(response_time) as minutes_with_response_time
from laws
group by station
order by station;
