-- One row per class and station: sums over the sampled visits, in seconds. `elapsed` is the time for which a request
-- had an awaited visit there, so that calls to one station at once count once.
with ordered as (
    select *, max(start_us + own_us) over earlier as reached_us
    from branch_visits
    window earlier as (
        partition by root, station, is_awaited order by start_us, own_us
        rows between unbounded preceding and 1 preceding
    )
)

select class, station, count(*) as visits, sum(own_us) / 1e6 as own, sum((own_us / 1e6) ** 2) as own_squares,
    sum(case when is_awaited then greatest(start_us + own_us - greatest(start_us, reached_us), 0) else 0 end) / 1e6
        as elapsed
from ordered
group by class, station
order by class, station;
