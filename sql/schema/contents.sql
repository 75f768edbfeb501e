-- One row per state in which a source's file has been seen. It is how a file is known again.
create table contents (
    source_id integer not null, -- The source that holds this content.
    bytes bigint not null, -- Length of the content, uncompressed.
    digest varchar not null, -- XXH3-128 of the content, uncompressed.
    stamp varchar not null -- Path, size and change times of the file, which spare reading it again.
);
