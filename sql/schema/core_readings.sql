-- One row per CPU station and interval of readings, with its cores. Query core_counters, which counts no time twice.
create table core_readings (
    source_id integer not null, -- The file that reported the interval.
    station varchar not null, -- The station whose busy time includes these cores'.
    start_time timestamp not null, -- Start of the interval, UTC.
    end_time timestamp not null, -- End of the interval, UTC.
    cores struct(core integer, utilization double)[] not null -- Each core's number and busy share, 0 to 1.
);
