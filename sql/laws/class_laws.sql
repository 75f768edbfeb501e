-- One row per minute, station and class.
create or replace view class_laws as
select
    window_start, -- Start of the minute, UTC.
    station, -- The station; system is the whole request.
    class, -- The kind of request.
    observed_time, -- T: seconds of the minute that the logs cover.
    arrivals, -- A: arrivals.
    completions, -- C: completions, failed ones included.
    busy_time, -- B: server-seconds of work.
    servers, -- m: servers at the station; 1 where unknown.
    arrival_rate, -- λ = A/T, per second.
    throughput, -- X = C/T, per second.
    utilization, -- U = B/(mT), 0 to 1.
    service_time, -- S = B/C: seconds of work per visit.
    visits, -- V = C/C₀: visits per request, C₀ being the system's completions.
    demand, -- D = B/C₀: seconds of work per request.
    response_time, -- Mean stay of the minute's completions, seconds.
    queue_length, -- Time average of those present, in service or waiting.
    failures, -- Completions that failed.
    feed -- Which kind of log the completions are taken from.
from class_laws_by(interval 1 minute);
