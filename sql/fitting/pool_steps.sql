-- One row per pool, login, quantity, replica and step up to $until. Files may start their steps at different instants,
-- so a step is numbered by the pool's longest. An older size still holds, so sizes are read from before $since too.
with numbered as (
    select *,
        floor(epoch(end_time) / max(epoch(end_time - start_time)) over (partition by pool, quantity))::bigint as step
    from pool_gauges
    where end_time <= $until and (start_time >= $since or quantity = 'size')
)

select pool, exporter, coalesce(login, '') as login, quantity, replica, step,
    epoch(min(start_time)) as opens, epoch(max(end_time)) as closes,
    case when quantity = 'size' then arg_max(value, end_time) else avg(value) end as value
from numbered
group by pool, exporter, login, quantity, replica, step
qualify quantity <> 'size' or step = max(step) over (partition by pool, quantity, replica);
