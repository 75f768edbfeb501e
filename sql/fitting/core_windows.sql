-- One row per set of cores and window: the seconds that its cores were watched and busy, summed over them.
with chosen as (
    select unnest($stations::varchar[]) as station, unnest($cores::integer[]) as core, unnest($sets::integer[]) as core_set
),

intervals as (
    select core_set, start_time, end_time, count(*) as cores, sum(utilization) as busy_cores
    from core_counters
    join chosen using (station, core)
    where end_time > $since and start_time < $until
    group by core_set, start_time, end_time
),

spread as (
    select *, unnest(slots(start_time, end_time, $width_us, $since, $until)) as slot
    from intervals
)

select core_set, slot,
    sum(cores * overlap(start_time, end_time, slot, $width_us)) as watched_time,
    sum(busy_cores * overlap(start_time, end_time, slot, $width_us)) as busy_time
from spread
group by core_set, slot;
