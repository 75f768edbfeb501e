-- One row per reduced source and window of its sums that lies wholly in one of the spans from $opens to $closes.
select distinct source_id, window_start, vantage, width
from (select source_id, window_start from reduced_services union select source_id, window_start from reduced_visits
    union select source_id, window_start from reduced_users)
join reductions using (source_id)
join sources using (source_id)
join (select unnest($opens::double[]) as opens, unnest($closes::double[]) as closes)
    on epoch(window_start) >= opens and epoch(window_start) + width <= closes;
