-- One row per day (UTC): its clock hour with the most requests, and the station that was busiest in it.
-- Needs requests at the station 'system', as from an access log.
with hours as (
    select
        date_trunc('hour', window_start) as hour_start,
        sum(observed_time) as observed_time,
        sum(completions) as requests,
        sum(completions) / sum(observed_time) as throughput,
        sum(response_time * completions)
            / nullif(sum(completions) filter (response_time is not null), 0) as response_time
    from laws
    where station = 'system' and completions is not null
    group by hour_start
),

stations as (
    select
        date_trunc('hour', window_start) as hour_start,
        station,
        sum(utilization * observed_time) / sum(observed_time) as utilization
    from laws
    where utilization is not null
    group by hour_start, station
)

select
    hour_start,
    observed_time,
    requests,
    throughput,
    response_time,
    station as busiest_station,
    utilization
from hours
left join stations using (hour_start)
qualify row_number() over (partition by hour_start::date order by requests desc, hour_start, utilization desc, station) = 1
order by hour_start;
