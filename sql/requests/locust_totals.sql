-- One row per second and name in a Locust history, with the seconds that its new requests took together.
-- A name that first appears during the run gets a row of zeros in the second before.
with sound as (
    select *, count(*) over (partition by method, name, end_time) as rows
    from snapshots
    where problem is null and not skip
    qualify record = max(record) over (partition by method, name, end_time)
),

seconds as (
    select end_time, lag(end_time) over (order by end_time) as previous
    from (select distinct end_time from sound)
),

firsts as (
    select method, name, min(record) as record, min(end_time) as end_time
    from sound
    where not is_total
    group by method, name
),

totals as (
    select * from sound
    union all by name
    select method, name, record, previous as end_time, 0 as rows, false as skip, false as is_total,
        0 as completions, 0 as failures, 0 as mean
    from firsts
    join seconds using (end_time)
    where previous is not null
)

select *, completions * mean - lag(completions * mean) over (partition by method, name order by end_time) as stay_time
from totals;
