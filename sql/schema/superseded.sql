-- One row per span in which a later ingest reported the same counter again, and so wins.
create table superseded (
    source_id integer not null, -- The earlier source.
    by_source_id integer not null, -- The later source.
    station varchar not null, -- The station that both report on.
    class varchar not null, -- The class that both report on.
    quantity varchar not null, -- The column of counters that both report.
    start_time timestamp not null, -- Start of the overlap, UTC.
    end_time timestamp not null -- End of the overlap, UTC.
);
