-- One row per minute in which all of $stations counted their completions: their throughput together.
with by_station as (
    select epoch_us(window_start) // 60000000 as minute, completions_observed_time as counted, throughput,
        coalesce(failures, 0) / completions_observed_time as failure_rate
    from window_laws(interval 1 minute, $since, $until, merges := $merges, only_stations := $stations)
    where class is null and completions_observed_time > 0
)

select minute, min(counted) as counted, sum(throughput) as throughput, sum(failure_rate) as failure_rate
from by_station
group by minute
having count(*) = len($stations)
order by minute;
