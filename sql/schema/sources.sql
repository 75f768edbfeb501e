-- One row per ingested file.
create table sources (
    source_id integer not null, -- Identifies the file in the other relations.
    path varchar not null, -- Where the file was when it was last loaded.
    format varchar not null, -- The reader that loaded it.
    vantage varchar not null, -- Who wrote it: server, proxy, client (a load generator) or trace.
    rows_read bigint not null, -- Rows in the file: kept, skipped and rejected together.
    rows_kept bigint not null, -- Rows that went into events or counters.
    rows_skipped bigint not null, -- Sound rows that hold no measurement, such as repeated headers.
    rows_rejected bigint not null, -- Unusable rows, each listed in rejects.
    first_time timestamp, -- The earliest instant that the file covers, UTC.
    last_time timestamp, -- The latest instant that the file covers, UTC.
    servers double, -- Servers at each of the file's stations, where given at ingest.
    digest varchar not null, -- XXH3-128 of the content that was loaded, uncompressed.
    options varchar not null, -- The ingest options, as JSON.
    notes varchar[] not null, -- What the reader had to assume.
    ingested_at timestamp not null -- When the file was last loaded, UTC.
);
