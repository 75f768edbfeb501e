-- One row per source, window, station and class: the sums over stays that the laws need. Times are seconds.
-- Stays that begin and end in the same windows are summed first, and only those sums are shared out.
create or replace macro stay_sums(width_us, since, until) as table
with instants as (
    select source_id, joined, station, class, ok, weight,
        arrival_time is not null as arrived,
        completion_time is not null as completed,
        epoch_us(coalesce(arrival_time, start_time, completion_time)) as arrival_us,
        epoch_us(start_time) as start_us,
        epoch_us(coalesce(completion_time, start_time, arrival_time)) as completion_us
    from stays(since, until)
),

bundles as (
    select source_id, joined, station, class, ok, arrived, completed,
        arrival_us // width_us as first_slot,
        start_us // width_us as start_slot,
        completion_us // width_us as last_slot,
        sum(weight) as stays,
        sum(weight * (arrival_us % width_us)) as before_arrival,
        sum(weight * (start_us % width_us)) as before_start,
        sum(weight * (completion_us % width_us)) as before_completion
    from instants
    group by all
),

spread as (
    select *, unnest(range(first_slot, last_slot + 1)) as slot
    from bundles
),

shares as (
    select *,
        case when slot = last_slot then before_completion else stays * width_us end as before_leaving,
        arrived and completed as whole
    from spread
)

select source_id, joined, slot, station, class,
    sum(case when arrived and slot = first_slot then stays end) as arrivals,
    sum(case when completed and slot = last_slot then stays end) as completions,
    sum(case when completed and slot = last_slot and not ok then stays end) as failures,
    case when not bool_or(whole and start_slot is null) then
        sum(case
            when slot = start_slot then before_leaving - before_start
            when slot > start_slot then before_leaving
            else 0
        end) / 1e6
    end as busy_time,
    sum(case
        when whole and slot = first_slot then before_leaving - before_arrival
        when whole then before_leaving
    end) / 1e6 as presence_time,
    sum(case when whole and slot = last_slot then stays end) as timed_completions,
    sum(case
        when whole and slot = last_slot
            then stays * width_us * (last_slot - first_slot) + before_completion - before_arrival
    end) / 1e6 as stay_time
from shares
group by source_id, joined, slot, station, class;
