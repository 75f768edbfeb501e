-- One row per window, station, feed and quantity: T, the seconds of the window that any file covered.
create or replace macro observed_times(width_us, since, until, only_stations := null) as table
with spans as (
    select distinct station, feed, quantity, start_time, end_time
    from coverage
    where end_time > since and start_time < until and coalesce(list_contains(only_stations::varchar[], station), true)
),

unshared as (
    select station, feed, quantity, end_time,
        greatest(start_time, max(end_time) over earlier) as new_from
    from spans
    window earlier as (
        partition by station, feed, quantity order by start_time, end_time
        rows between unbounded preceding and 1 preceding
    )
),

spread as (
    select *, unnest(slots(new_from, end_time, width_us, since, until)) as slot
    from unshared
    where end_time > new_from
)

select slot, station, feed, quantity, sum(overlap(new_from, end_time, slot, width_us)) as observed_time
from spread
group by slot, station, feed, quantity;
