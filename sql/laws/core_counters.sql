-- One row per core and interval of a CPU station in counters. Their work is part of that station's, never added to it.
create or replace view core_counters as
with standing as (
    select counters.source_id, counters.station, counters.start_time, counters.end_time,
        unnest(cores, recursive := true)
    from counters
    asof join core_readings
        on core_readings.source_id = counters.source_id and core_readings.station = counters.station
        and core_readings.start_time <= counters.start_time
    where counters.end_time <= core_readings.end_time and counters.busy_time is not null
)

select
    source_id, -- The file that reported the interval.
    station, -- The station of counters that the core belongs to.
    core, -- The core's number on its host.
    start_time, -- Start of the interval, UTC.
    end_time, -- End of the interval, UTC.
    utilization -- The core's busy share, 0 to 1.
from standing;
