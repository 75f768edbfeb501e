-- One row per fit, station and stretch of the fitted time. A fit has at most 120 stretches.
create table fit_windows (
    fit_id integer not null, -- The fit.
    station varchar not null, -- A station whose busy time was measured.
    start_time timestamp not null, -- Start of the stretch, UTC.
    end_time timestamp not null, -- End of the stretch, UTC.
    utilization double -- The measured share of the servers that was busy, 0 to 1.
);
