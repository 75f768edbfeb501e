-- One row per held-out load and measure of the latest validation: what was predicted, and what was measured.
-- Needs a validation, from `qnpipe validate`.
select
    users,
    rate,
    measure,
    station,
    measured,
    predicted,
    error,
    measured between predicted_low and predicted_high as within_interval,
    extrapolated
from validations
where validation_id = (select max(validation_id) from validations)
order by measure, station, level;
