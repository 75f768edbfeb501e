-- One row: the analysts' copy as it was published, so that the next one can start from it.
create table publications (
    stamp varchar not null, -- The copy's inode, size and time of change.
    definitions varchar -- Digest of the SQL that its laws were worked out with.
);
