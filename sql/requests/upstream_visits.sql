-- One row per request of an nginx log, and one per visit upstream. `0.051, 0.052 : 0.055` is three visits, placed
-- one after another from the request's arrival.
with lists as (
    select *, string_split(replace(upstream, ':', ','), ',') as times
    from proxied
    where problem is null and not skip and arrival_time <= completion_time and upstream is not null
),

visits as (
    select record, class, request_id, arrival_time, ok, upstream_status, times,
        unnest(range(1, len(times) + 1)) as visit, try_cast(unnest(times) as double) as seconds
    from lists
),

placed as (
    select *,
        case when visit = 1 then 0 else list_sum(try_cast(times[:visit - 1] as double[])) end as before,
        case
            when upstream_status is not null
                then try_cast(string_split(replace(upstream_status, ':', ','), ',')[visit] as integer) < 400
            when len(times) = 1 then ok
        end as visit_ok
    from visits
    where seconds between 0 and 1e7
)

select record, problem, skip, 1 as rows, null as station, class, request_id, user_id, arrival_time, completion_time, ok
from proxied
union all
select record, null, false, 0, 'upstream', class, request_id, null,
    try(arrival_time + to_microseconds((coalesce(before, 0) * 1e6)::bigint)),
    try(arrival_time + to_microseconds(((coalesce(before, 0) + seconds) * 1e6)::bigint)),
    visit_ok
from placed;
