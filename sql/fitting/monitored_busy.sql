-- One row per window: the mean number of busy servers that monitors report at some stations.
select slot, sum(busy_time) / ($width_us / 1e6) as busy
from counter_sums($width_us, $since, $until)
where list_contains($stations, station) and busy_time is not null
group by slot
order by slot;
