-- One row per unbroken span in which any of a partition's files reports a quantity. Counters must not be `shared`.
with breaks as (
    select *, max(end_time) over (
        partition by feed, station, class, quantity order by start_time, end_time
        rows between unbounded preceding and 1 preceding
    ) as reached
    from file_coverage
),

numbered as (
    select *, count(case when start_time > reached then 1 end) over (
        partition by feed, station, class, quantity order by start_time
    ) as span
    from breaks
)

select feed, station, class, quantity, min(start_time) as start_time, max(end_time) as end_time,
    max(resource) as resource, coalesce(bool_or(start_time < reached), false) as shared
from numbered
group by feed, station, class, quantity, span;
