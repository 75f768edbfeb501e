-- One row per source, window, class and move between stations. An id links across sources only within 10 seconds.
with visits as (
    select source_id, vantage, request_id, station, class, weight,
        epoch_us(arrival_time) as arrival_us, epoch_us(completion_time) as completion_us
    from events
    where request_id is not null and station <> 'system' and arrival_time is not null and completion_time is not null
),

ordered as (
    select source_id, station, class, weight, arrival_us,
        lag(source_id) over request = source_id or arrival_us - lag(completion_us) over request <= 1e7 as follows,
        lag(station) over request as earlier_station,
        lead(source_id) over request = source_id or lead(arrival_us) over request - completion_us <= 1e7 as goes_on
    from visits
    window request as (partition by vantage, request_id order by arrival_us, completion_us, station, class, source_id)
)

select source_id, arrival_us // width_us * width_us as window_start, class,
    case when follows then earlier_station end as came_from, station,
    sum(weight) as visits, sum(case when goes_on then 0 else weight end) as exits
from ordered
group by all;
