-- One row per level and measure of the latest validation of a fit, or of a like model made from the fit's data.
with strangers as (
    select validation_id
    from validations
    where station <> 'system' and station not in (select station from fit_stations where fit_id = $fit_id)
),

latest as (
    select max(validation_id) as validation_id
    from validations
    where fit_id = $fit_id
        or (
            fit_id is null and first_time < $last_time and last_time > $first_time
            and validation_id not in (select validation_id from strangers)
        )
)

select fit_id, level, users, rate, observed_time, measure, station, measured, predicted, error
from validations
join latest using (validation_id)
order by level, measure desc, station;
