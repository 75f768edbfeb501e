-- One row per unusable row of a source. A source that was reduced as it was ingested lists its first 100.
create table rejects (
    source_id integer not null, -- The file that holds the row.
    line bigint, -- Line of the file, from 1; the row's position where the format has no lines.
    reason varchar not null, -- Why the row cannot be used.
    text varchar -- The row as it stands in the file, cut to 1,000 characters.
);
