-- One row per row of merged_readings whose cores are known throughout, with each core's mean over it.
with spread as (
    select merged.station, merged.start_time, merged.end_time,
        epoch_us(listed.end_time) - epoch_us(listed.start_time) as length_us, unnest(cores, recursive := true)
    from core_readings as listed
    asof join merged_readings as merged on merged.station = listed.station and merged.start_time <= listed.start_time
    where listed.source_id = $source_id
),

means as (
    select station, start_time, end_time, core, weighted_avg(utilization, length_us) as utilization
    from spread
    group by station, start_time, end_time, core
    having sum(length_us) = epoch_us(end_time) - epoch_us(start_time)
)

select station, start_time, end_time, list({'core': core, 'utilization': utilization}) as cores
from means
group by station, start_time, end_time;
