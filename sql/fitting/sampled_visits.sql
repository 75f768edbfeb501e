-- One row per sampled visit that has a request id, with its neighbours in the request.
-- Ids may start again in the next file, so they link across files only where the visits are near in time.
with ordered as (
    select *,
        lag(source_id) over request = source_id or arrival - lag(completion) over request <= 10 as follows,
        lag(station) over request as earlier_station,
        lead(source_id) over request = source_id or lead(arrival) over request - completion <= 10 as goes_on,
        max(completion) over (partition by block, request) as last_completion
    from sampled_stays
    where request is not null and station <> $system and vantage = $vantages[station + 1]
    window request as (partition by block, request order by arrival, completion, station)
)

select * exclude (follows, goes_on, earlier_station),
    case when follows then earlier_station else -1 end as came_from,
    not coalesce(goes_on, false) as is_last
from ordered;
