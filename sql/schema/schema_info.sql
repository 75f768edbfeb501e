-- One row: which release's layout this warehouse has.
create table schema_info (
    schema_version integer not null, -- Version of the tables' layout.
    definitions varchar -- Digest of the SQL that the views and macros were made from.
);
