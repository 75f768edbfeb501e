-- One row per run of a file's counters that follow one another within a window and report the same quantities.
-- An interval that crosses a window's edge stays as it is, since cutting it would feign a finer measurement.
with placed as (
    select *, epoch(end_time - start_time) as seconds, epoch_us(start_time) // $width_us as slot,
        (epoch_us(end_time) - 1) // $width_us as last_slot,
        [arrivals is null, completions is null, failures is null, busy_time is null, utilization is null,
            response_time is null, queue_length is null, users is null] as unknown
    from readings
    where source_id = $source_id
),

-- The time left out before an interval is the same all through an unbroken run.
runs as (
    select *, epoch_us(end_time) - sum(epoch_us(end_time) - epoch_us(start_time)) over (
        partition by station, class, slot, last_slot, unknown, servers order by start_time
    ) as run
    from placed
)

select feed, station, class, min(start_time) as start_time, max(end_time) as end_time,
    sum(arrivals) as arrivals, sum(completions) as completions, sum(failures) as failures, sum(busy_time) as busy_time,
    weighted_avg(utilization, seconds) as utilization,
    coalesce(weighted_avg(response_time, nullif(coalesce(completions, seconds), 0)), max(response_time))
        as response_time,
    weighted_avg(queue_length, seconds) as queue_length, servers, weighted_avg(users, seconds) as users
from runs
group by feed, station, class, slot, last_slot, unknown, servers, run;
