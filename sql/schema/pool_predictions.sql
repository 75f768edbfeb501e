-- One row per run, scenario and pool, as in pools.parquet.
create table pool_predictions (
    fit_id integer, -- The fit that was solved; NULL for a model file.
    run_id varchar not null, -- Shared by the rows of one prediction. It starts with the UTC time of the run.
    scenario bigint not null, -- The scenario's number within the run, from 1.
    pool varchar not null, -- The pool's name.
    size bigint not null, -- Its tokens: workers, connections, or 1 for a lock.
    utilization double, -- The share of tokens held; the offered load if 1 or more.
    waiting_time double, -- Mean seconds waited for a token, by the requests that get one; NULL with no steady state.
    holding_time double, -- Mean seconds for which a token is held.
    throughput double, -- Tokens given per second.
    wait_probability double, -- The share of those that were waited for.
    lost double, -- The share of requests for a token that are turned away or time out.
    is_bottleneck boolean not null -- Whether this pool fills first, and before what it holds.
);
