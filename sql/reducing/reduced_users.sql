-- One row per source, window and station that counts requests: sums over the users' pauses and cycles.
-- A pause of over 30 seconds and 50 times the median ends a visit. The median is found to 1%, from a histogram.
with histogram as (
    select feed, station, floor(100 * ln(greatest(pause, 1e-1))) as bin, count(*) as requests
    from pauses
    where pause is not null
    group by all
),

passed as (
    select feed, station, bin,
        2 * sum(requests) over (partition by feed, station order by bin)
            >= sum(requests) over (partition by feed, station) as is_past_half
    from histogram
),

longest as (
    select feed, station, greatest(30, 50 * exp(min(bin) / 1e2)) as seconds
    from passed
    where is_past_half
    group by feed, station
),

cycles as (
    select source_id, feed, station, stay,
        arrival_us // width_us * width_us as window_start, arrival_us % width_us / 1e0 as offset_us,
        case when pause <= seconds then pause end as think,
        coalesce(earlier_pause > seconds, true) as is_first
    from pauses
    left join longest using (feed, station)
)

select source_id, feed, station, window_start,
    count(*) as requests,
    count(case when is_first then 1 end) as joins,
    count(*) - count(think) as leaves,
    avg(offset_us) / 1e6 as request_offset,
    avg(case when is_first then offset_us end) / 1e6 as join_offset,
    avg(case when think is null then offset_us end) / 1e6 as leave_offset,
    count(case when think < -2e-3 - 5e-2 * stay then 1 end) as overlapped,
    coalesce(sum(think), 0) as pause_time,
    coalesce(sum(think * think), 0) as pause_squares,
    coalesce(sum(stay + think), 0) as cycle_time,
    coalesce(sum((stay + think) * (stay + think)), 0) as cycle_squares
from cycles
group by source_id, feed, station, window_start;
