-- One row per stay in a stream of arrivals, starts and completions. Events of one request at one station pair
-- up in order. Without request ids a station's do, which leaves every sum over stays right.
with usable as (
    select *, dense_rank() over (order by station, request_id, case when request_id is null then class end) as line_up
    from stream
    where problem is null and not skip
),

levels as (
    select *,
        sum(case step when 1 then 1 when 2 then -1 else 0 end) over so_far as waiting,
        sum(case step when 1 then 1 when 3 then -1 else 0 end) over so_far as present
    from usable
    window so_far as (partition by line_up order by instant, step, record)
),

-- A start or completion with nobody there belongs to an arrival before the log began.
orphans as (
    select *,
        case step
            when 2 then waiting < least(0, min(waiting) over before)
            when 3 then present < least(0, min(present) over before)
            else false
        end as orphan
    from levels
    window before as (partition by line_up order by instant, step, record rows between unbounded preceding and 1 preceding)
),

turns as (
    select *, row_number() over (partition by line_up, step, orphan order by instant, record) as turn
    from orphans
),

paired as (
    select min(record) as record, count(*) as rows, any_value(station) as station,
        arg_min(class, step) as class, any_value(request_id) as request_id, arg_min(user_id, step) as user_id,
        bool_and(ok) as ok, max(weight) as weight,
        max(instant) filter (where step = 1) as arrival_time,
        max(instant) filter (where step = 2) as start_time,
        max(instant) filter (where step = 3) as completion_time
    from turns
    group by line_up, orphan, turn
)

select * replace (case when completion_time is null or start_time <= completion_time then start_time end as start_time),
    arrival_time is null and completion_time is null as skip
from paired
union all by name
select record, text, problem, skip
from stream
where problem is not null or skip;
