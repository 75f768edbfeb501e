-- One row per CPU station, core and period: its mean utilization. An interval goes to the period of its middle window.
with periods as (
    select unnest($slots::bigint[]) as slot, unnest($periods::integer[]) as period
)

select list_position($stations, station) - 1 as station, core, period,
    weighted_avg(utilization, epoch(end_time - start_time)) as utilization
from core_counters
join periods on slot = (epoch_us(start_time) + epoch_us(end_time)) // 2 // $width_us
where end_time > $since and start_time < $until and list_contains($stations, station)
group by all
order by station;
