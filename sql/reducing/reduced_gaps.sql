-- One row per run of 200 arrivals, within which the rate is taken as steady. Five minutes keep at most 20 runs.
with blocks as (
    select *, arrival_us // 300000000 * 300000000 as block_start
    from requests
),

gaps as (
    select feed, station, block_start, source_id, weight,
        (row_number() over in_turn - 1) // 200 as run,
        (arrival_us - lag(arrival_us) over in_turn) / 1e6 as gap,
        arrival_us % 1000000 = 0 or completion_us % 1000000 = 0 as on_the_second
    from blocks
    window in_turn as (partition by feed, station, block_start order by arrival_us, completion_us, weight)
),

runs as (
    select feed, station, block_start, run, min(source_id) as first_source,
        count(*) as gaps, sum(gap) as gap_time, sum(gap * gap) as gap_squares,
        count(case when on_the_second then 1 end) as rounded, count(case when weight <> 1 then 1 end) as thinned
    from gaps
    where gap is not null
    group by feed, station, block_start, run
),

spaced as (
    select *, min(first_source) over in_block as source_id, max(run) over in_block // 20 + 1 as step
    from runs
    window in_block as (partition by feed, station, block_start)
)

select source_id, feed, station, block_start, run, gaps, gap_time, gap_squares, rounded, thinned
from spaced
where run % step = 0;
