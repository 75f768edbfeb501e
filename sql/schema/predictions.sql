-- One row per run, scenario and workload, as in system.parquet.
create table predictions (
    fit_id integer, -- The fit that was solved; NULL for a model file.
    run_id varchar not null, -- Shared by the rows of one prediction. It starts with the UTC time of the run.
    scenario bigint not null, -- The scenario's number within the run, from 1.
    workload varchar not null, -- The workload's name.
    users bigint, -- The number of users; NULL for an open workload.
    rate double, -- Arrivals per second; NULL for a closed workload.
    think_time double, -- Seconds between a user's requests; NULL for an open workload.
    stable boolean not null, -- False if any station is offered as much as it can serve, or more.
    throughput double, -- Requests completed per second. In overload, what the overloaded stations let through.
    response_time double, -- Mean seconds per request, without think time; NULL with no steady state.
    response_time_p50 double, -- The median response time, in seconds.
    response_time_p95 double, -- The 95th percentile of response time, in seconds.
    response_time_p99 double, -- The 99th percentile of response time, in seconds.
    waiting_time double, -- The seconds of response_time that are not service.
    queue_length double, -- Mean requests in the system, in service or waiting.
    bottleneck varchar, -- The first of the stations that fill first; NULL if there are only delays.
    max_throughput double, -- Requests per second at saturation, if this workload alone grows; NULL if unknown.
    saturation_users double, -- The users at which the asymptotic bounds meet; NULL for an open workload.
    equivalent_service_time double, -- Service seconds of one M/M/1 queue with this rate and response time.
    solver varchar not null, -- The method that ran.
    exact boolean not null, -- Whether the means are exact for the model.
    throughput_low double, -- Lower end of the throughput's 90% interval; NULL for a model that was not fitted.
    throughput_high double, -- Upper end of the throughput's 90% interval.
    response_time_low double, -- Lower end of the mean response time's 90% interval.
    response_time_high double, -- Upper end of that interval; NULL also where it reaches overload.
    max_throughput_low double, -- Lower end of the highest throughput's 90% interval.
    max_throughput_high double, -- Upper end of the highest throughput's 90% interval.
    extrapolated boolean, -- Whether the load is beyond the highest that the fit measured; NULL with no fit.
    max_throughput_at_least boolean not null, -- Whether max_throughput is only where a station's curve ends.
    iterations bigint, -- Evaluations that the times of drums and queue-dependent stations took; NULL with none.
    residual double, -- The largest relative gap between such a station's time and the time that its queue implies.
    converged boolean, -- Whether the residual is within a millionth.
    next_bottleneck varchar, -- The station that would fill first if the bottleneck were relieved.
    next_max_throughput double, -- Requests per second that would fill it.
    what_if varchar, -- The scenario's changes to the model, in words; NULL if there are none.
    lost double -- The share of requests that a pool turns away or that time out.
);
