-- One row per usable point of a Prometheus series, with the series' step. A gap begins a new stretch, and an
-- --interval longer than the step keeps only every so many points.
with finite as (
    select series, end_time, min(amount * scale) as amount
    from points
    join roles using (position)
    where isfinite(amount * scale) and end_time between timestamp '1970-01-01' and timestamp '2200-01-01'
    group by series, end_time -- Responses for adjoining ranges share a point.
),

spaced as (
    select *, epoch_us(end_time) - lag(epoch_us(end_time)) over (partition by series order by end_time) as since_us
    from finite
),

steps as (
    select series, coalesce(quantile_disc(since_us, 0.5), $interval::double * 1e6) as step_us,
        greatest(1, round($interval::double * 1e6 / step_us)) as stride
    from spaced
    group by series
),

stretches as (
    select *, count(case when since_us > 1.5 * step_us then 1 end) over (partition by series order by end_time) as stretch
    from spaced
    join steps using (series)
)

select roles.* exclude (position, scale), end_time, amount, stretch, step_us * stride as step_us
from stretches
join roles on roles.position = stretches.series
where stride = 1 or floor(epoch_us(end_time) / step_us) % stride = 0;
