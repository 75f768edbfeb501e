-- One row per unbroken span in which a source reported a quantity for a station and class.
create table coverage (
    source_id integer not null, -- The file that covers the span.
    feed varchar not null, -- The source's vantage and kind, such as server events or client counters.
    station varchar not null, -- The station reported on.
    class varchar not null, -- The class reported on.
    quantity varchar not null, -- The column of counters that is known, such as completions or busy_time.
    start_time timestamp not null, -- Start of the span, UTC.
    end_time timestamp not null, -- End of the span, UTC.
    resource varchar -- What the station is: cpu or disk. NULL where the file's format does not say.
);
