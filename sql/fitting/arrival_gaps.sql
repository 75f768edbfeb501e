-- One row per run of 200 arrivals: sums over the gaps between them. Within a run the rate is taken as steady.
with gaps as (
    select block, (row_number() over in_turn - 1) // 200 as run, arrival - lag(arrival) over in_turn as gap,
        on_the_second, weight
    from sampled_requests
    window in_turn as (partition by block order by arrival)
)

select count(gap) as gaps, sum(gap) as gap_time, sum(gap * gap) as gap_squares,
    count(*) filter (where on_the_second) as rounded, count(*) filter (where weight <> 1) as thinned
from gaps
where gap is not null
group by block, run
order by block, run;
