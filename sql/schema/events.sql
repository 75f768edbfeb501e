-- One row per stay of a request at a station.
-- Naming a compression spares DuckDB from trying each one on every load.
create table events (
    source_id integer not null using compression rle, -- The file that logged the stay.
    station varchar not null using compression dictionary, -- Where the request stayed; system is the whole request.
    class varchar not null using compression dictionary, -- The kind of request; all where none was given.
    request_id varchar using compression fsst, -- Shared by the stays of one request.
    user_id varchar using compression dictionary, -- Who sent the request.
    arrival_time timestamp, -- When the stay began, UTC. NULL if a stream logged only its end.
    start_time timestamp, -- When service began, UTC, where the log tells waiting from service.
    completion_time timestamp, -- When the stay ended, UTC. NULL if a stream logged only its beginning.
    ok boolean, -- False if the request failed.
    weight double not null using compression rle, -- How many stays the row stands for: 100 at a sampling rate of 1%.
    critical_time double -- Seconds of a traced visit that the request waited for. NULL means the whole stay.
);
