-- One row per station and quantity whose measurement straddles the instant $edge, with the time that it spoils.
-- A counter's interval is spoilt on both sides. A stay brings its earlier side only into later response times.
with intervals as (
    unpivot (select * from counters where start_time < $edge and end_time > $edge)
    on completions, busy_time, response_time, queue_length, users
    into name quantity value amount
)

select station, quantity, split_part(feed, ' ', 2) as kind, epoch(min(start_time)) as opens, epoch(max(end_time)) as closes
from intervals
group by station, quantity, kind
union all
select station, 'response_time', 'events', epoch($edge::timestamp), epoch(max(completion_time))
from events
where arrival_time < $edge and completion_time > $edge
group by station;
