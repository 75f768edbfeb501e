-- One row per span, station, class and quantity that a source's events cover: from the first arrival to the
-- last completion, less silences of at least five minutes and twenty times the usual spacing of requests.
with minutes as materialized (
    select min(coalesce(arrival_time, completion_time)) as opens, max(coalesce(completion_time, arrival_time)) as closes,
        count(*) as stays
    from covered_events
    group by epoch_us(coalesce(arrival_time, completion_time)) // 60000000
),

first_minutes as (
    select opens
    from minutes
    qualify sum(stays) over (order by opens) - stays < 100000
),

sampled_requests as (
    select distinct min(instant) as instant
    from (
        select coalesce(request_id, rowid::varchar) as request, coalesce(arrival_time, completion_time) as instant
        from covered_events
        where instant <= (select max(opens) + interval 1 minute from first_minutes)
    )
    group by request
),

longest_pause as (
    select greatest(300, 20 * quantile_disc(spacing, 0.5)) as seconds
    from (select epoch(instant - lag(instant) over (order by instant)) as spacing from sampled_requests)
),

silences as (
    select opens, closes,
        epoch(opens - max(closes) over (order by opens, closes rows between unbounded preceding and 1 preceding)) as silence
    from minutes
),

spans as (
    select min(opens) as start_time, max(closes) as end_time
    from (
        select opens, closes, count(case when silence >= seconds then 1 end) over (order by opens) as span
        from silences, longest_pause
    )
    group by span
),

logged as (
    select station, class, $vantage || ' events' as feed, count(arrival_time) > 0 as arrivals,
        count(start_time) > 0 as starts, count(completion_time) > 0 as completions, count(ok) > 0 as outcomes,
        count(request_id) > 0 as ids
    from covered_events
    group by station, class
),

-- Where only stations are logged, their request ids also tell of the system.
series as (
    select * from logged
    union all
    select 'system', class, 'joined events', true, false, bool_or(completions), bool_or(outcomes), true
    from logged
    where ids and not exists (select 1 from logged where station = 'system')
    group by class
),

quantities as (
    select station, class, feed, unnest([
        case when arrivals then 'arrivals' end,
        case when completions then 'completions' end,
        case when outcomes then 'failures' end,
        case when starts then 'busy_time' end,
        case when arrivals and completions then 'queue_length' end,
        case when $has_servers and feed <> 'joined events' then 'servers' end
    ]) as quantity
    from series
)

select $source_id as source_id, feed, station, class, quantity, start_time, end_time
from quantities, spans
where quantity is not null;
