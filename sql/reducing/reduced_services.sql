-- One row per source, window, station and class: the powers of service time, and the time that failures took.
with times as (
    select source_id, station, class, ok, weight, epoch_us(completion_time) // width_us * width_us as window_start,
        (epoch_us(completion_time) - epoch_us(arrival_time)) / 1e6 as stay,
        (epoch_us(completion_time) - epoch_us(start_time)) / 1e6 as service
    from events
    where arrival_time is not null and completion_time is not null
)

select source_id, window_start, station, class,
    sum(weight) as stays,
    sum(weight * stay) as stay_time,
    sum(case when not ok then weight else 0 end) as failures,
    sum(case when not ok then weight * stay else 0 end) as failure_time,
    sum(case when service is not null then weight else 0 end) as services,
    sum(case when stay - service > greatest(1e-2 * service, 2e-6) then weight else 0 end) as waited,
    coalesce(sum(weight * service), 0) as service_time,
    coalesce(sum(weight * service * service), 0) as service_squares,
    coalesce(sum(weight * service * service * service), 0) as service_cubes,
    coalesce(sum(weight * service * service * service * service), 0) as service_fourths
from times
group by source_id, window_start, station, class;
