-- One row per class that is among the $most commonest in any feed of the stations that count requests.
with counts as (
    select vantage || ' events' as feed, class, sum(weight) as completions
    from stays($since, $until)
    join sources using (source_id)
    where list_contains($stations, station)
    group by all
    union all
    select feed, class, sum(completions)
    from counters
    where list_contains($stations, station) and end_time > $since and start_time < $until
    group by all
)

select distinct class
from (select feed, class, sum(completions) as completions from counts group by all)
qualify row_number() over (partition by feed order by completions desc nulls last, class) <= $most;
