-- One row per sampled stay, in order of arrival.
select station, block, class, arrival, coalesce(start, 'nan') as start, completion, weight
from sampled_stays
where vantage = $vantages[station + 1]
order by station, block, arrival, start, completion, class;
