-- One row per other source that holds most of a source's first stays, which arrive from $since to $until.
with first_stays as (
    select distinct station, class, arrival_time, completion_time
    from (select * from events where source_id = $source_id and arrival_time <= $until)
),

shared as (
    select distinct source_id, station, class, arrival_time, completion_time
    from events
    join first_stays using (station, class, arrival_time, completion_time)
    where source_id <> $source_id and arrival_time between $since and $until
)

select source_id, path, path = (select path from sources where source_id = $source_id) as same_path
from shared
join sources using (source_id)
group by source_id, path
having count(*) * 2 > (select count(*) from first_stays);
