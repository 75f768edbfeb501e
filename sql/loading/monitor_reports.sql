-- One row per report of a monitor, with its interval. That starts at the run's previous report, unless the file
-- states a shorter length. A first report, and one after a long silence, take the usual spacing.
with ends as (
    select record as report, * exclude (record, problem, skip),
        case
            when steps is null then moment
            else try(
                case when stamp is null then $start::timestamp else moment end
                + to_microseconds((steps * $interval::double * 1e6)::bigint)
            )
        end as end_time
    from report_times
),

spaced as (
    select *, epoch(end_time - lag(end_time) over (partition by host, run, activity, is_boot is true order by report)) as step
    from ends
),

usual as (
    select coalesce(quantile_disc(step, 0.5) filter (where step > 0 and is_boot is not true), $interval::double) as spacing
    from spaced
),

lengths as (
    select spaced.*,
        coalesce(seconds is null and steps is null and step >= greatest(300, 10 * spacing), false) as after_silence,
        case
            -- A stated length is in whole seconds, so it may be a second off the step.
            when step > 0 and coalesce(step <= seconds + 1.5, not after_silence) then step
            else coalesce(seconds, spacing)
        end as span
    from spaced, usual
)

select * exclude (cpus),
    try(end_time - to_microseconds((span * 1e6)::bigint)) as start_time,
    coalesce(last_value(case when is_boot then cpus end ignore nulls) over so_far, cpus) as own_cpus,
    -- With no other count, the next restart's is a better guess than one CPU.
    coalesce(own_cpus, case when $servers::double is null then
        first_value(case when is_boot then cpus end ignore nulls) over from_here
    end) as cpus
from lengths
window so_far as (partition by host order by end_time, report),
    from_here as (partition by host order by end_time, report rows between current row and unbounded following);
