-- One row per source, window, station and class of `sums`, a result of stay_sums, as a counter.
-- An interval is cut to the part of its window that the source covers, so that narrower laws stay right.
with spans as (
    select source_id, start_time, end_time
    from coverage
    where feed like '%events' and end_time > start_time and source_id in (select source_id from sums)
    union
    -- Files of traces cover time together.
    select source_id, start_time, end_time
    from (select distinct source_id from sums join sources using (source_id) where vantage = 'trace'),
        (select distinct start_time, end_time from coverage where feed = 'trace events' and end_time > start_time)
),

covered as (
    select source_id, slot,
        greatest(min(start_time), make_timestamp(slot * $width_us)) as start_time,
        least(max(end_time), make_timestamp((slot + 1) * $width_us)) as end_time
    from (
        select *, unnest(slots(start_time, end_time, $width_us, start_time, end_time)) as slot
        from spans
    )
    group by source_id, slot
),

intervals as (
    select sums.*, case when joined then 'joined' else vantage end || ' events' as feed,
        coalesce(start_time, make_timestamp(slot * $width_us)) as start_time,
        coalesce(end_time, make_timestamp(slot * $width_us + 1)) as end_time
    from sums
    join sources using (source_id)
    left join covered using (source_id, slot)
)

select source_id, feed, station, class, start_time, end_time, arrivals, completions, failures, busy_time,
    stay_time / timed_completions as response_time,
    presence_time / epoch(end_time - start_time) as queue_length
from intervals;
