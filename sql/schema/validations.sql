-- One row per validation, held-out load level and measure, as in validation.parquet.
create table validations (
    validation_id integer not null, -- Identifies the validation; later ones have higher numbers.
    fit_id integer, -- The stored fit that was checked; NULL where validate made its own.
    first_time timestamp, -- Start of the time that was held out, UTC.
    last_time timestamp, -- End of the time that was held out, UTC.
    level integer not null, -- The load level's number, from the lightest.
    users double, -- Users at the level, where the workload is closed.
    rate double, -- Requests per second at the level, where the workload is open.
    observed_time double not null, -- Seconds of data at the level.
    measure varchar not null, -- throughput, response_time or utilization.
    station varchar not null, -- Where it was measured; system is the whole request.
    measured double not null, -- What the logs show: per second, seconds, or 0 to 1.
    predicted double, -- What the model says. NULL where it has no steady state.
    predicted_low double, -- Lower end of the prediction's 90% interval.
    predicted_high double, -- Upper end of the prediction's 90% interval.
    error double, -- (predicted − measured) / measured.
    extrapolated boolean not null -- Whether the level lies beyond the load that was fitted.
);
