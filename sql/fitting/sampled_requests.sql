-- One row per sampled request: the stays at the station that counts requests, or else their first visits.
select block, class, visitor, arrival, completion, on_the_second, weight
from sampled_stays
where station = $counter and vantage = $vantage
union all
select block, class, visitor, arrival, last_completion, on_the_second, weight
from sampled_visits
where $vantage = 'joined' and came_from = -1;
