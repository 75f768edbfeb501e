-- One row per interval with a number of users: the mean of each generator's samples, summed over generators.
-- A number holds until the next one, for up to a minute.
with generators as (
    select epoch_us(instant) // ($seconds * 1000000) * $seconds as second,
        avg(users) as users, min(record) as record, sum(rows) as rows
    from user_samples
    group by second, generator
),

steps as (
    select second, sum(users) as users, min(record) as record, sum(rows) as rows,
        lead(second) over (order by second) - second as until_next
    from generators
    group by second
)

select record, rows, 'system' as station, 'all' as class, users,
    make_timestamp(second * 1000000) as start_time,
    make_timestamp((second + case when until_next <= 60 then until_next else $seconds end) * 1000000) as end_time
from steps;
