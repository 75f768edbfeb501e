-- One row per request of the files that log only stations: from its first arrival to its last completion.
-- Ids may start again in the next file, so an id joins across files only where the files meet in time.
create or replace macro joined_requests(since, until) as table
with files as (
    select source_id, first_time - interval 10 second as opens, last_time + interval 10 second as closes
    from sources
    where source_id in (select source_id from coverage where feed = 'joined events')
        and last_time + interval 10 second >= since and first_time - interval 10 second < until
),

meetings as (
    select greatest(one.opens, other.opens) as opens, least(one.closes, other.closes) as closes
    from files as one
    join files as other
        on one.source_id < other.source_id and one.opens <= other.closes and other.opens <= one.closes
),

meeting_starts as (
    select opens, closes,
        max(closes) over (order by opens, closes rows between unbounded preceding and 1 preceding) as reached
    from meetings
),

parts as (
    select source_id, request_id,
        min(coalesce(arrival_time, completion_time)) as arrival_time,
        max(completion_time) as completion_time,
        arg_min(class, coalesce(arrival_time, completion_time)) as class,
        max(user_id) as user_id, bool_and(ok) as ok, max(weight) as weight
    from events
    where request_id is not null and source_id in (select source_id from files)
    group by source_id, request_id
),

zones as (
    select zone, min(opens) as opens, max(closes) as closes
    from (
        select opens, closes, count(case when reached is null or opens > reached then 1 end) over (order by opens) as zone
        from meeting_starts
    )
    group by zone
),

placed as materialized (
    select parts.*, case when parts.arrival_time <= zones.closes then zones.zone end as zone
    from parts
    asof left join zones on coalesce(parts.completion_time, parts.arrival_time) >= zones.opens
)

select source_id, request_id, class, user_id, arrival_time, completion_time, ok, weight
from placed
where zone is null
union all
select min(source_id), request_id, arg_min(class, arrival_time), max(user_id),
    min(arrival_time), max(completion_time), bool_and(ok), max(weight)
from placed
where zone is not null
group by zone, request_id;
