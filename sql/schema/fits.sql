-- One row per fit.
create table fits (
    fit_id integer not null, -- Identifies the fit; later fits have higher numbers.
    name varchar not null, -- The name given to the fit. The latest fit of a name is the one used.
    fitted_at timestamp not null, -- When the fit was made, UTC.
    first_time timestamp, -- Start of the data that was fitted, UTC.
    last_time timestamp, -- End of the data that was fitted, UTC.
    model varchar not null, -- The model file, as TOML.
    options varchar not null -- The fit's options, as JSON.
);
