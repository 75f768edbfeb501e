-- One row per class and move: how many requests went from one station to the next. Station -1 is the outside.
select class, came_from as origin, station as target, sum(weight) as moves
from sampled_visits
group by class, came_from, station
union all
select class, station, -1, sum(weight)
from sampled_visits
where is_last
group by class, station;
