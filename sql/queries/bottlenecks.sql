-- One row per station, the busiest first: how busy it was, and how often it was the busiest.
-- Needs busy time or utilization, as from sar or iostat.
with minutes as (
    select
        station,
        utilization,
        observed_time,
        utilization = max(utilization) over (partition by window_start) as is_busiest
    from laws
    where utilization is not null
)

select
    station,
    sum(utilization * observed_time) / sum(observed_time) as mean_utilization,
    quantile_cont(utilization, 0.95) as p95_utilization,
    max(utilization) as peak_utilization,
    count(*) filter (is_busiest) as minutes_busiest,
    count(*) as minutes
from minutes
group by station
order by p95_utilization desc, station;
