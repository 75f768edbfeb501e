CREATE TABLE events AS SELECT id, md5(id::text) AS name, 0 AS sold FROM generate_series(1, 500) AS id;
ALTER TABLE events ADD PRIMARY KEY (id);
CREATE TABLE seats AS
SELECT id, id % 500 + 1 AS event, (id * 7919) % 10000 AS price FROM generate_series(1, 50000) AS id;
CREATE INDEX ON seats (event);
-- Commits do not wait for the disk, which other work on the machine may hold up.
ALTER DATABASE postgres SET synchronous_commit = off;
VACUUM ANALYZE;
