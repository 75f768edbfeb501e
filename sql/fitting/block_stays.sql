-- One row per logged stay that lies wholly in one block of time. Instants are seconds from the block's start.
select $block::integer as block, source_id, vantage,
    list_position($stations, station) - 1 as station,
    list_position($classes, coalesce(merged_class, class)) - 1 as class,
    case when request_id is not null then hash(request_id) end as request,
    case when user_id is not null then hash(user_id) end as visitor,
    (epoch_us(arrival_time) - epoch_us($since::timestamp)) / 1e6 as arrival,
    (epoch_us(start_time) - epoch_us($since::timestamp)) / 1e6 as start,
    (epoch_us(completion_time) - epoch_us($since::timestamp)) / 1e6 as completion,
    epoch_us(arrival_time) % 1000000 = 0 or epoch_us(completion_time) % 1000000 = 0 as on_the_second,
    coalesce(critical_time, completion - arrival) as critical_time,
    coalesce(ok, true) as ok, weight
from events
join (select source_id, vantage from sources) using (source_id)
left join class_merges($merges) using (class)
where arrival_time >= $since and arrival_time <= $until and completion_time <= $until;
