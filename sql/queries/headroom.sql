-- One row per queue of the latest fit, the first to fill first: the rate it can carry, against the busiest minute.
-- Needs a fit with a queue, from `qnpipe fit`.
with peak as (
    select coalesce(max(throughput) filter (observed_time >= 30), max(throughput)) as peak_throughput
    from laws
    where station = 'system'
),

limits as (
    select station, servers, replicas, (servers - coalesce(background, 0)) * replicas / demand as max_throughput
    from fit_stations
    where fit_id = (select max(fit_id) from fits) and kind = 'queue' and demand > 0
)

select
    station,
    servers,
    replicas,
    max_throughput,
    peak_throughput,
    max_throughput / nullif(peak_throughput, 0) - 1 as headroom
from limits
cross join peak
order by max_throughput, station;
