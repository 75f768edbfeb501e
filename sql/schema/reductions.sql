-- One row per source that was reduced as it was ingested, and so has sums and no events.
create table reductions (
    source_id integer not null, -- The file or partition that was reduced.
    width double not null, -- The windows' length, seconds. The laws are exact at its multiples.
    engine varchar not null, -- What read it: duckdb or spark.
    linked boolean not null -- Whether it has request ids or users, which may go on in other sources.
);
