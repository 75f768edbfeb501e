-- One row per day (UTC) and station: busy time per request, background work included.
-- Needs utilization, and requests at the station 'system' for the same time.
with requests as (
    select window_start, completions / observed_time as throughput
    from laws
    where station = 'system' and completions is not null
)

select
    window_start::date as day,
    station,
    sum(laws.observed_time) as observed_time,
    sum(laws.utilization * laws.observed_time) / sum(laws.observed_time) as utilization,
    sum(laws.utilization * laws.servers * laws.observed_time)
        / nullif(sum(requests.throughput * laws.observed_time), 0) as demand
from laws
join requests using (window_start)
where laws.utilization is not null
group by day, station
order by day, station;
