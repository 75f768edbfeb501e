-- One row per sample of a monitor, with the resource that it reports. Chosen cores stand alone, and one sample of
-- each report carries the rest as `cpu`: the total if the cores cannot give that, else the first core not chosen.
with marked as (
    select *,
        kind = 'cpu' and problem is null and not blank and utilization is not null as is_cpu,
        is_cpu and name = 'all' as is_total,
        is_cpu and name <> 'all' as is_core,
        is_core and ($every_core or list_contains($cores::varchar[], name)) as is_chosen
    from monitored
),

tallied as (
    select *,
        max(utilization) filter (where is_total) over same_report as total,
        count(*) filter (where is_core) over same_report as listed,
        count(*) filter (where is_chosen) over same_report as chosen,
        coalesce(sum(utilization) filter (where is_core) over same_report, 0) as listed_busy,
        coalesce(sum(utilization) filter (where is_chosen) over same_report, 0) as chosen_busy,
        sum(rows) filter (where is_core and not is_chosen) over same_report as pooled_rows,
        min(name) filter (where is_core and not is_chosen) over same_report as first_pooled
    from marked
    window same_report as (partition by host, report)
),

-- sysstat's count includes offline CPUs. Where the cores that it lists average to its total, they are all there is.
hosts as (
    select host,
        bool_and(listed >= greatest(2, cpus / 2))
            and sum(abs(listed_busy / listed - total)) < 0.02 * sum(total) as lists_all_online
    from tallied
    where is_total
    group by host
),

counted as (
    select tallied.*,
        case
            when kind = 'process' then coalesce(cpus, $servers::double)
            when total is null or lists_all_online then listed
            else coalesce(cpus, $servers::double, nullif(listed, 0))
        end as online,
        total is null or (chosen > 0 and online <= listed) as from_cores,
        case when from_cores then is_core and name is not distinct from first_pooled else is_total end as carries_rest
    from tallied
    left join hosts on hosts.host is not distinct from tallied.host
)

select * exclude (rows, utilization),
    utilization as core_utilization,
    problem is null and (blank or (is_cpu and not is_chosen and not carries_rest)) as skip,
    case when is_chosen then 'cpu' || name when kind = 'cpu' then 'cpu' else name end as resource,
    case
        when not is_core or is_chosen or not from_cores then rows
        when carries_rest then pooled_rows
        else 0
    end as rows,
    case
        when kind = 'process' then online
        when not carries_rest then 1
        when from_cores then listed - chosen
        else online - chosen
    end as servers,
    case
        when not carries_rest or (is_total and chosen = 0) then utilization
        when from_cores then (listed_busy - chosen_busy) / (listed - chosen)
        else least(greatest((total * online - chosen_busy) / (online - chosen), 0), 1)
    end as utilization
from counted;
