-- One row per span between $since and $until in which a feed gave a station's completions or busy time.
select distinct station, feed, quantity,
    epoch(greatest(start_time, $since)) as opens,
    epoch(least(end_time, $until)) as closes
from coverage
where end_time > $since and start_time < $until and quantity in ('completions', 'busy_time')
order by opens, closes;
