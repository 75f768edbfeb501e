-- One row per unbroken span in which a source's counters report a quantity for a station and class.
with reported as (
    unpivot (select * from readings where source_id = $source_id)
    on arrivals, completions, failures, busy_time, response_time, queue_length, users
    into name quantity value amount
),

breaks as (
    select feed, station, class, quantity, start_time, end_time,
        start_time > max(end_time) over (
            partition by station, class, quantity order by start_time, end_time
            rows between unbounded preceding and 1 preceding
        ) as after_gap
    from reported
),

numbered as (
    select *, count(case when after_gap then 1 end) over (partition by station, class, quantity order by start_time) as span
    from breaks
),

kinds as (
    select station, max(resource) as resource
    from checked_counters
    group by station
)

select $source_id as source_id, feed, station, class, quantity,
    min(start_time) as start_time, max(end_time) as end_time, max(resource) as resource
from numbered
join kinds using (station)
group by feed, station, class, quantity, span;
