-- One row per reduced source, window, station and class, from the stays that have both an arrival and a completion.
create table reduced_services (
    source_id integer not null, -- The source that logged the stays.
    window_start timestamp not null, -- Start of the window in which they ended, UTC.
    station varchar not null, -- Where they stayed; system is the whole request.
    class varchar not null, -- The kind of request.
    stays double not null, -- How many stays there were.
    stay_time double not null, -- Their seconds, summed.
    failures double not null, -- Those that failed.
    failure_time double not null, -- The failed stays' seconds, summed.
    services double not null, -- Those whose start of service is known.
    waited double not null, -- Those that waited before their service.
    service_time double not null, -- Seconds of service, summed.
    service_squares double not null, -- Squares of the service times, summed.
    service_cubes double not null, -- Their cubes, summed.
    service_fourths double not null -- Their fourth powers, summed.
);
