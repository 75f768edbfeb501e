-- One row per window, station, class and quantity, and one with a NULL class for the station's total.
-- Feeds that saw the same work are never added: each quantity comes from the best feed that has it.
create or replace macro chosen_measures(width_us, since, until, merges := null, only_stations := null) as table
with measured as materialized (
    -- Among counters, class `all` is the total of any other classes and not one more of them.
    select *, class = 'all' and feed like '%counters' as is_total
    from measures(width_us, since, until, merges := merges, only_stations := only_stations)
),

totals as (
    select slot, station, feed, quantity,
        coalesce(sum(amount) filter (where is_total), sum(amount)) as amount,
        coalesce(sum(base) filter (where is_total), sum(base)) as base,
        bool_and(is_total) as undivided
    from measured
    group by slot, station, feed, quantity
),

chosen as materialized (
    select slot, station, quantity, unnest(arg_min(
        {'feed': feed, 'amount': amount, 'base': base, 'undivided': undivided, 'observed_time': coalesce(observed_time, 0)},
        case when observed_time is null then 100 else 0 end + list_position([
            'server events', 'proxy events', 'client events', 'server counters', 'proxy counters',
            'client counters', 'trace events', 'joined events'
        ], feed)
    ))
    from totals
    left join observed_times(width_us, since, until, only_stations := only_stations)
        using (slot, station, feed, quantity)
    where not isnan(amount)
    group by slot, station, quantity
)

select slot, station, null as class, feed, quantity, amount, observed_time,
    amount / nullif(coalesce(base, case when quantity <> 'response_time' then observed_time end), 0) as value
from chosen
union all
select slot, station, class, feed, quantity, measured.amount, observed_time,
    measured.amount / nullif(coalesce(measured.base, case when quantity <> 'response_time' then observed_time end), 0)
from measured
join chosen using (slot, station, feed, quantity)
where quantity not in ('servers', 'users') and (undivided or not is_total);
