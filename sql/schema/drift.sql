-- One row per run, station and class whose demand in the new data has left the previous fit's interval.
create table drift (
    run_id varchar not null, -- The run that noticed.
    previous_fit_id integer not null, -- The fit that it compared with.
    station varchar not null, -- The station.
    class varchar, -- The kind of request; NULL for all together, where the data cannot tell them apart.
    previous_demand double not null, -- Demand in the previous fit, seconds.
    demand double not null, -- Demand in the data since then, seconds.
    change double not null -- Relative change: 0.25 is a quarter more.
);
