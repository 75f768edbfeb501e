-- One row per counter that has only an end. It starts at the station's previous row; the first row, and one
-- after a silence of at least five minutes and ten times the usual spacing, take the usual spacing.
with stamps as (
    select distinct station, end_time
    from stamped
    where end_time is not null
),

steps as (
    select *, epoch_us(end_time) - epoch_us(lag(end_time) over (partition by station order by end_time)) as step_us
    from stamps
),

spacings as (
    select *, coalesce(
        quantile_disc(step_us, 0.5) over (partition by station), quantile_disc(step_us, 0.5) over ()
    ) as usual_us
    from steps
),

lengths as (
    select *, coalesce(step_us >= greatest(300e6, 10 * usual_us), false) as after_silence,
        case when step_us is null or after_silence then usual_us else step_us end as length_us
    from spacings
)

select stamped.*, stamped.end_time - to_microseconds(length_us) as start_time, after_silence
from stamped
left join lengths on lengths.station is not distinct from stamped.station and lengths.end_time = stamped.end_time;
