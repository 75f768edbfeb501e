-- One row per window, station, class, feed and quantity, from events and counters alike.
-- The quantity's value is amount / base, or amount / T where there is no base. NaN marks an amount that is
-- only partly known, so that no sum hides it.
-- Classes are renamed by `merges` (see class_merges). If only_stations is not NULL, no other station is read.
-- Pass these two by name: DuckDB 1.1, which analysts may read with, takes no argument with a default by position.
create or replace macro measures(width_us, since, until, merges := null, only_stations := null) as table
with sums as (
    select case when joined then 'joined' else vantage end || ' events' as feed,
        sums.* exclude (source_id, joined)
    from stay_sums(width_us, since, until) as sums
    join sources using (source_id)
    union all by name
    select *
    from counter_sums(width_us, since, until)
),

reported as (
    select slot, station, coalesce(merged_class, class) as class, feed,
        unnest(['arrivals', 'completions', 'failures', 'busy_time', 'queue_length', 'users', 'response_time', 'servers']) as quantity,
        unnest([
            arrivals, completions, failures, coalesce(busy_time, case when feed like '%events' then 'nan'::double end),
            presence_time, user_time, stay_time, server_time
        ]) as amount,
        unnest([null, null, null, null, null, null, timed_completions, servers_known_time]) as base
    from sums
    left join class_merges(merges) using (class)
    where coalesce(list_contains(only_stations::varchar[], station), true)
),

covered_spans as (
    select station, coalesce(merged_class, class) as class, feed, quantity, start_time, end_time,
        sum(case when quantity = 'servers' then sources.servers else 0 end) as amount,
        sum(case when quantity = 'servers' then 1 end) as base
    from coverage
    join sources using (source_id)
    left join class_merges(merges) using (class)
    where end_time > since and start_time < until and coalesce(list_contains(only_stations::varchar[], station), true)
    group by all
),

-- A covered window in which nothing happened counts as zero, which is not the same as unknown.
covered as (
    select unnest(slots(start_time, end_time, width_us, since, until)) as slot, station, class, feed, quantity,
        amount, base
    from covered_spans
)

select slot, station, class, feed, quantity, sum(amount) as amount, sum(base) as base
from (
    select * from reported where amount is not null
    union all
    select * from covered
)
where slot * width_us >= epoch_us(since) and (slot + 1) * width_us <= epoch_us(until)
group by slot, station, class, feed, quantity;
