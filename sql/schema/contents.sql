-- One row per state in which a source's file has been seen. It is how a file is known again.
create table contents (
    source_id integer not null, -- The source that holds this content.
    bytes bigint not null, -- Length of the content, uncompressed.
    digest varchar not null, -- XXH3-128 of the content, uncompressed.
    path varchar not null, -- Where the file was seen.
    stamp varchar not null -- The file's size and change times, which spare reading it again.
);
