-- One row per class and pair of stations that its sampled requests both wait for. `shorter` is the seconds at whichever
-- of the two took less, and `together` is how many of those were spent on branches that ran at the same time.
-- Branches are calls from one caller, so they are timed by one clock.
with awaited as (
    from branch_visits where is_awaited
),

branches as (
    select root, caller, node, claim_from as opens, claim_from + length_us as closes, below.station, own_us
    from (
        select root, node, station, sum(own_us) as own_us
        from (select root, unnest(way) as node, station, own_us from awaited)
        group by root, node, station
    ) as below
    join trace_calls using (node)
),

overlapping as (
    select one.root, one.station, other.station as other_station,
        sum(
            least(one.own_us, other.own_us)
            * (least(one.closes, other.closes) - greatest(one.opens, other.opens))
            / greatest(least(one.closes - one.opens, other.closes - other.opens), 1)
        ) as together_us
    from branches as one
    join branches as other on other.caller = one.caller and other.node <> one.node and one.station < other.station
        and one.opens < other.closes and other.opens < one.closes
    group by all
),

totals as (
    select root, class, station, sum(own_us) as own_us
    from awaited
    group by root, class, station
),

pairs as (
    select one.root, one.class, one.station, other.station as other_station,
        least(one.own_us, other.own_us) as shorter_us
    from totals as one
    join totals as other on other.root = one.root and one.station < other.station
)

select class, station, other_station, count(*) as requests, sum(shorter_us) / 1e6 as shorter,
    sum(least(coalesce(together_us, 0), shorter_us)) / 1e6 as together
from pairs
left join overlapping using (root, station, other_station)
group by class, station, other_station
order by class, station, other_station;
