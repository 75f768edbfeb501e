-- One row per report of a monitor that lists the cores of a station, where there are several to tell apart.
select station, start_time, end_time,
    list({'core': try_cast(name as integer), 'utilization': core_utilization}) as cores
from monitor_counters
where is_core and not is_chosen and try_cast(name as integer) is not null
group by station, report, start_time, end_time
having count(*) > 1 or max(online - chosen) > 1;
