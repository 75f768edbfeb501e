-- Version 1 to 2: each core's figures, what kind of resource a station is, what a fit says of capacity, and pools.
create table core_readings (
    source_id integer not null,
    station varchar not null,
    start_time timestamp not null,
    end_time timestamp not null,
    cores struct(core integer, utilization double)[] not null
);

alter table fits add column basis varchar;
alter table fits add column bottleneck varchar;
alter table fits add column max_throughput double;
alter table fits add column max_throughput_low double;
alter table fits add column max_throughput_high double;
alter table fits add column measured_peak double;
alter table fits add column throughput_error double;
alter table fits add column response_time_error double;

-- A monitor's stations are CPUs and disks. Its reader named the CPUs, unless --station named a file's only station;
-- a CPU then shows by having nothing but busy time. Prometheus also gives requests, and whatever --map names.
create temp table monitored_stations as
with reported as (
    select source_id, station, format, options,
        bool_or(quantity = 'busy_time') as has_busy_time,
        bool_and(quantity = 'busy_time') as has_only_busy_time,
        count(*) over (partition by source_id) = 1 or not contains(station, '/') as may_be_renamed
    from coverage
    join sources using (source_id)
    where format in (
        'sadf', 'sadf-p', 'sadf-json', 'sar', 'mpstat', 'mpstat-json', 'iostat', 'iostat-json', 'vmstat', 'perfmon',
        'prometheus'
    )
    group by source_id, station, format, options
)

select source_id, station,
    case
        when regexp_matches(station, '(^|/)cpu[0-9]*$') and has_only_busy_time then 'cpu'
        when may_be_renamed and contains(options, '"station":') and has_only_busy_time then 'cpu'
        else 'disk'
    end as resource
from reported
where format <> 'prometheus'
    or (has_busy_time and not regexp_matches(options, '"map":\{[^}]*"(busy_time|busy_servers|utilization)":'));

alter table coverage add column resource varchar;
update coverage set resource = known.resource
from monitored_stations as known
where known.source_id = coverage.source_id and known.station = coverage.station;
drop table monitored_stations;

-- The share of requests that a prediction loses. Earlier models could lose none.
alter table predictions add column lost double;
update predictions set lost = 0;

-- The gauges of pools.
create table pool_readings (
    source_id integer not null,
    exporter varchar not null,
    pool varchar not null,
    login varchar,
    replica varchar not null,
    quantity varchar not null,
    start_time timestamp not null,
    end_time timestamp not null,
    value double not null
);

-- The pools of a prediction.
create table pool_predictions (
    fit_id integer,
    run_id varchar not null,
    scenario bigint not null,
    pool varchar not null,
    size bigint not null,
    utilization double,
    waiting_time double,
    holding_time double,
    throughput double,
    wait_probability double,
    lost double,
    is_bottleneck boolean not null
);

-- The pools that a fit finds or is given.
create table fit_pools (
    fit_id integer not null,
    pool varchar not null,
    size integer not null,
    size_low integer not null,
    size_high integer not null,
    holding_time double not null
);
