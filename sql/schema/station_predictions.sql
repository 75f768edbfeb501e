-- One row per run, scenario and station, as in stations.parquet.
create table station_predictions (
    fit_id integer, -- The fit that was solved; NULL for a model file.
    run_id varchar not null, -- Shared by the rows of one prediction. It starts with the UTC time of the run.
    scenario bigint not null, -- The scenario's number within the run, from 1.
    station varchar not null, -- The station's name.
    servers double, -- Servers on each replica; NULL for a delay.
    replicas bigint not null, -- Identical copies, each with its own queue.
    speedup double not null, -- How many times as fast as in the model.
    throughput double, -- Visits completed per second, over all replicas.
    utilization double, -- The share of servers busy, with background; the offered load if 1 or more; NULL for a delay.
    queue_length double, -- Mean jobs in service or waiting, over all replicas; NULL with no steady state.
    response_time double, -- Mean seconds per visit.
    waiting_time double, -- The seconds of response_time that are not service.
    number_waiting double, -- The part of queue_length that is not in service.
    wait_probability double, -- The share of visits that find no whole server free.
    is_bottleneck boolean not null, -- Whether this station is among those that fill first.
    utilization_low double, -- Lower end of the utilization's 90% interval; NULL for a model that was not fitted.
    utilization_high double, -- Upper end of the utilization's 90% interval.
    past_curve boolean not null -- Whether the load is past the last point of a station whose capacity is not known.
);
