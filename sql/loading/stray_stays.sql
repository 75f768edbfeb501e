-- One row per station of source $source_id that has stray stays: the shortest of them, and the longest other stay.
-- Strays are the few longest stays, where they last $times as long as any other and either over $always seconds, or
-- over $least seconds and half of the whole log. Times are microseconds.
with stations as (
    select station, count(*) as stays,
        max(epoch_us(completion_time) - epoch_us(arrival_time), $most + 1) as longest,
        epoch_us(max(completion_time)) - epoch_us(min(arrival_time)) as span
    from events
    where source_id = $source_id and completion_time >= arrival_time
    group by station
    having stays >= $fewest
),

ranked as (
    select station, stays, span, unnest(range(1, len(longest))) as rank,
        unnest(longest[:-2]) as lasts, unnest(longest[2:]) as next_lasts
    from stations
)

select station, min(lasts) as shortest_stray, min(next_lasts) as longest_other
from ranked
where rank <= greatest(1, stays * $share) and lasts > $times * next_lasts
    and (lasts > $always * 1e6 or (lasts > $least * 1e6 and lasts > span / 2))
group by station
order by station;
