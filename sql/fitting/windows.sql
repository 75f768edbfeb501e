-- One row per row of the laws, with names as places in the lists given and NaN for what is unknown.
select epoch_us(window_start) // $width_us as slot,
    list_position($stations, station) - 1 as station,
    coalesce(list_position($classes, class), 0) - 1 as class,
    coalesce(list_position($feeds, feed), 0) - 1 as feed,
    coalesce(completions_observed_time, 0) as counted,
    coalesce(busy_observed_time, 0) as watched,
    coalesce(arrival_rate, 'nan') as arrivals,
    coalesce(throughput, 'nan') as throughput,
    coalesce(failures / nullif(completions, 0), 0) as failed,
    coalesce(utilization * servers, 'nan') as busy,
    servers,
    coalesce(response_time, 'nan') as response,
    coalesce(queue_length, 'nan') as queue,
    coalesce(users, 'nan') as users
from window_laws(to_microseconds($width_us), $since, $until)
where list_contains($stations, station) and (class is null or list_contains($classes, class));
