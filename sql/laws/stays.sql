-- One row per stay that touches [since, until): the events, and the requests joined from them.
create or replace macro stays(since, until) as table
select *
from (
    select source_id, false as joined, station, class, request_id, user_id,
        arrival_time, start_time, completion_time, ok, weight
    from events
    union all
    select source_id, true, 'system', class, request_id, user_id,
        arrival_time, null, completion_time, ok, weight
    from joined_requests(since, until)
)
where (completion_time >= since or completion_time is null) and (arrival_time < until or arrival_time is null);
