-- One row per window, station, class and vantage: sums over the sampled stays that ended in it.
select floor(($opens[block + 1] + completion - 5e-7) / $width)::bigint as slot, station, class, vantage = 'trace' as traced,
    sum(weight) as stays,
    sum(weight * critical_time) as critical_time,
    sum(weight * (completion - arrival)) as stay_time,
    coalesce(sum(weight) filter (where not ok), 0) as failures,
    coalesce(sum(weight * (completion - arrival)) filter (where not ok), 0) as failure_time
from sampled_stays
where vantage = 'trace' or vantage = $vantages[station + 1]
group by slot, station, class, traced
order by slot, station, class, traced;
