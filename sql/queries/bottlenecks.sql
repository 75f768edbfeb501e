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
),

monitored as (
    select
        station,
        sum(utilization * observed_time) / sum(observed_time) as mean_utilization,
        quantile_cont(utilization, 0.95) as p95_utilization,
        max(utilization) as peak_utilization,
        count(*) filter (is_busiest) as minutes_busiest,
        count(*) as minutes
    from minutes
    group by station
),

-- The latest fit may have found that a pool or a hidden limit fills first. No monitor shows it, and the busiest
-- station is then not the bottleneck.
unmonitored as (
    select fits.bottleneck as station, 0 as minutes, 'the bottleneck of the latest fit; no monitor shows it' as note
    from fits
    left join fit_stations on fit_stations.fit_id = fits.fit_id and fit_stations.station = fits.bottleneck
    where
        fits.fit_id = (select max(fit_id) from fits)
        and fits.bottleneck not in (select station from monitored)
        and fits.bottleneck is not null
        and (fit_stations.station is null or fit_stations.station = 'hidden')
)

from monitored
union all by name
from unmonitored
order by note nulls last, p95_utilization desc, station;
