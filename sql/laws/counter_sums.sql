-- One row per feed, window, station and class: counters shared out by their overlap with the window.
create or replace macro counter_sums(width_us, since, until) as table
with spread as (
    select *, unnest(slots(start_time, end_time, width_us, since, until)) as slot
    from counters
    where end_time > since and start_time < until
),

shares as (
    select *,
        overlap(start_time, end_time, slot, width_us) as seconds,
        seconds / epoch(end_time - start_time) as share,
        coalesce(completions * share, seconds) as response_weight
    from spread
)

select feed, slot, station, class,
    sum(arrivals * share) as arrivals,
    sum(completions * share) as completions,
    sum(failures * share) as failures,
    case when count(busy_time) = count(*) or feed like '%counters' then sum(busy_time * share) end as busy_time,
    sum(queue_length * seconds) as presence_time,
    sum(response_time * response_weight) as stay_time,
    sum(response_weight) filter (where response_time is not null) as timed_completions,
    sum(users * seconds) as user_time,
    sum(servers * seconds) as server_time,
    sum(seconds) filter (where servers is not null) as servers_known_time
from shares
group by feed, slot, station, class;
