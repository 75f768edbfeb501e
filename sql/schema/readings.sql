-- One row per station, class and interval as a file gave it. Query counters, which counts no time twice.
create table readings (
    source_id integer not null, -- The file that reported the interval.
    feed varchar not null, -- The source's vantage and kind; it ends in events for sums of reduced events.
    station varchar not null, -- What was measured; system is the whole request.
    class varchar not null, -- The kind of request; all where none was given.
    start_time timestamp not null, -- Start of the interval, UTC.
    end_time timestamp not null, -- End of the interval, UTC.
    arrivals double, -- Arrivals in the interval.
    completions double, -- Completions in the interval, failed ones included.
    failures double, -- Completions that failed.
    busy_time double, -- Server-seconds of work, summed over servers.
    utilization double, -- Busy share of all servers, 0 to 1, where the file gave that and not a time.
    response_time double, -- Mean stay of the interval's completions, seconds.
    queue_length double, -- Mean number present, in service or waiting.
    servers double, -- Servers at the station.
    users double -- Mean number of users.
);
