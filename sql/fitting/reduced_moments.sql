-- One row per window, station and class, as stay_moments and with the powers of service time, from reduced sources.
select floor((epoch(window_start) + width / 2) / $width)::bigint as slot,
    list_position($stations, station) - 1 as station, list_position($classes, coalesce(merged_class, class)) - 1 as class,
    false as traced, stay_time as critical_time, reduced_services.* exclude (source_id, window_start, station, class)
from reduced_services
join reduced_windows using (source_id, window_start)
left join class_merges($merges) using (class)
where vantage = $vantages[list_position($stations, reduced_services.station)]
    and list_contains($classes, coalesce(merged_class, reduced_services.class));
