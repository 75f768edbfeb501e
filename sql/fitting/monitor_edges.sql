-- One row per station and quantity that counters report: the numbers of the windows at which its intervals meet.
-- The quantity `reduced` stands for events that are kept only as sums.
with reported as (
    select station, start_time, end_time, utilization, servers,
        unnest([
            case when feed like '%events' then 'reduced' when busy_time is not null then 'busy_time' end,
            case when feed like '%counters' and completions is not null then 'completions' end
        ]) as quantity
    from counters
    where end_time > $since and start_time < $until
),

edges as (
    select station, quantity,
        unnest([round(epoch_us(start_time) / $width_us), round(epoch_us(end_time) / $width_us)])::bigint as edge,
        epoch(end_time - start_time) as seconds, utilization, servers
    from reported
    where quantity is not null
)

select station, quantity, list(distinct edge order by edge) as edges, avg(seconds) as interval,
    count(utilization) > 0 as given_as_share, count(servers) > 0 as servers_given
from edges
group by station, quantity;
