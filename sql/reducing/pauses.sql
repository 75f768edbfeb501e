-- One row per request that names its user: the seconds until that user's next request, and since their last.
select source_id, feed, station, arrival_us, (completion_us - arrival_us) / 1e6 as stay,
    (lead(arrival_us) over in_turn - completion_us) / 1e6 as pause,
    (arrival_us - lag(completion_us) over in_turn) / 1e6 as earlier_pause
from requests
where user_id is not null
window in_turn as (partition by feed, station, user_id order by arrival_us, completion_us, source_id);
