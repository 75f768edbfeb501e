-- One row per class and move, as routing_counts, from the sums of reduced sources.
with visits as (
    select list_position($classes, coalesce(merged_class, class)) - 1 as class,
        coalesce(list_position($stations, came_from), 0) - 1 as origin,
        list_position($stations, station) - 1 as target, visits, exits
    from reduced_visits
    join reduced_windows using (source_id, window_start)
    left join class_merges($merges) using (class)
    where vantage = $vantages[list_position($stations, station)]
)

select class, origin, target, sum(visits) as moves
from visits
group by class, origin, target
union all
select class, target, -1, sum(exits)
from visits
where exits > 0
group by class, target;
