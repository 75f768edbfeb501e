-- Version 3 to 4: the pools of a prediction are stored.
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
