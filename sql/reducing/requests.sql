-- One row per stay that may count as a request: those at the system, and all of a source that tells nothing of it.
select source_id, case when joined then 'joined' else vantage end || ' events' as feed, station, user_id, weight,
    epoch_us(arrival_time) as arrival_us, epoch_us(completion_time) as completion_us
from stays
join sources using (source_id)
where (station = 'system' or not has_system) and arrival_time is not null and completion_time is not null;
