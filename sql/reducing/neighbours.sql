-- One row per reduced source whose requests or users may go on in one of the spans from $opens to $closes.
select distinct source_id
from reductions
join sources using (source_id)
join (select unnest($opens::timestamp[]) as opens, unnest($closes::timestamp[]) as closes)
    on first_time - interval 20 second <= closes and opens <= last_time + interval 20 second
where linked and width = $width
order by source_id;
