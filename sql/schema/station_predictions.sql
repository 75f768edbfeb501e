-- One row per run, scenario and station, as in stations.parquet.
create table station_predictions (
    fit_id integer, -- The fit that was solved; NULL for a model file.
    run_id varchar not null, -- Shared by the rows of one prediction.
    scenario integer not null -- The scenario's number within the run.
);
