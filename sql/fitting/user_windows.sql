-- One row per window: sums over the users' requests that arrived in it.
select floor(($opens[block + 1] + arrival) / $width)::bigint as slot,
    count(*) as requests,
    count(*) filter (where joins) as joined,
    count(*) filter (where pause is null) as left_,
    count(*) filter (where pause < -0.002 - 0.05 * (completion - arrival)) as overlapped,
    count(pause) as pauses,
    coalesce(sum(pause), 0) as pause_time,
    coalesce(sum(pause * pause), 0) as pause_squares,
    coalesce(sum(cycle), 0) as cycle_time,
    coalesce(sum(cycle * cycle), 0) as cycle_squares
from user_cycles
group by slot
order by slot;
