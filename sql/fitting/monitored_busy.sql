-- One row per window and station of $stations: the mean number of busy servers that monitors report there.
with wanted as (
    select unnest($stations) as station, generate_subscripts($stations, 1) - 1 as place
)

select place, slot, sum(busy_time) / ($width_us / 1e6) as busy
from counter_sums($width_us, $since, $until)
join wanted using (station)
where busy_time is not null
group by place, slot;
