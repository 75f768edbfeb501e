-- One row per window, station and class, and one with a NULL class for the station, for the windows that lie
-- wholly in [since, until). These are the operational laws. They are ratios of rates, so that S = B/C, V = C/C₀
-- and D = B/C₀ stay right where two files cover different parts of a window.
create or replace macro window_laws(width, since, until, merges := null, only_stations := null) as table
with rates as materialized (
    select slot, station, class,
        max(feed) filter (where quantity = 'completions') as feed,
        max(observed_time) filter (where quantity = 'completions') as completions_observed_time,
        max(observed_time) filter (where quantity = 'busy_time') as busy_observed_time,
        coalesce(completions_observed_time, busy_observed_time, max(observed_time)) as observed_time,
        max(amount) filter (where quantity = 'arrivals') as arrivals,
        max(amount) filter (where quantity = 'completions') as completions,
        max(amount) filter (where quantity = 'failures') as failures,
        max(amount) filter (where quantity = 'busy_time') as busy_time,
        max(value) filter (where quantity = 'arrivals') as arrival_rate,
        max(value) filter (where quantity = 'completions') as throughput,
        max(value) filter (where quantity = 'busy_time') as busy_servers,
        max(value) filter (where quantity = 'response_time') as response_time,
        max(value) filter (where quantity = 'queue_length') as queue_length,
        max(value) filter (where quantity = 'servers') as servers,
        max(value) filter (where quantity = 'users') as users
    from chosen_measures(
        (epoch(width::interval) * 1e6)::bigint, since::timestamp, until::timestamp,
        merges := merges, only_stations := only_stations
    )
    group by slot, station, class
),

system_rates as (
    select slot, class, throughput
    from rates
    where station = 'system'
),

related as (
    select rates.* replace (coalesce(station_total.servers, 1) as servers),
        nullif(case
            when rates.class is null then every_class.throughput
            when rates.class <> 'all' then same_class.throughput
            when rates.feed like '%events' then coalesce(same_class.throughput, every_class.throughput)
            else every_class.throughput
        end, 0) as system_throughput
    from rates
    left join (select slot, station, servers from rates where class is null) as station_total
        on station_total.slot = rates.slot and station_total.station = rates.station
    left join (select slot, throughput from system_rates where class is null) as every_class
        on every_class.slot = rates.slot
    left join system_rates as same_class
        on same_class.slot = rates.slot and same_class.class = rates.class
)

select make_timestamp(slot * (epoch(width::interval) * 1e6)::bigint) as window_start, station, class,
    observed_time, arrivals, completions, busy_time, servers, arrival_rate, throughput,
    busy_servers / servers as utilization,
    busy_servers / nullif(throughput, 0) as service_time,
    throughput / system_throughput as visits,
    busy_servers / system_throughput as demand,
    response_time, queue_length, failures, users, feed, completions_observed_time, busy_observed_time
from related;
