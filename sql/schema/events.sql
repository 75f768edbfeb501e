-- One row per stay of a request at a station.
create table events (
    source_id integer not null, -- The file that logged the stay.
    station varchar not null, -- Where the request stayed; system is the whole request.
    class varchar not null, -- The kind of request; all where none was given.
    request_id varchar, -- Shared by the stays of one request.
    user_id varchar, -- Who sent the request.
    arrival_time timestamp, -- When the stay began, UTC. NULL if a stream logged only its end.
    start_time timestamp, -- When service began, UTC, where the log tells waiting from service.
    completion_time timestamp, -- When the stay ended, UTC. NULL if a stream logged only its beginning.
    ok boolean, -- False if the request failed.
    weight double not null, -- How many stays the row stands for: 100 at a sampling rate of 1%.
    critical_time double -- Seconds of a traced visit that the request waited for. NULL means the whole stay.
);
