-- One row per pool, replica, quantity and step as a file gave it. Query pool_gauges, which has no step twice.
create table pool_readings (
    source_id integer not null, -- The file that reported the step.
    exporter varchar not null, -- What keeps the pool: hikaricp, tomcat or pgbouncer.
    pool varchar not null, -- The service and the pool's own name, or for PgBouncer the database.
    login varchar, -- For PgBouncer, the user, each of whom has a pool. NULL in a figure of the whole database.
    replica varchar not null, -- The process. Each has a pool of its own.
    quantity varchar not null, -- The gauges size, in_use and waiting, or the rates held_time and releases.
    start_time timestamp not null, -- Start of the step, UTC.
    end_time timestamp not null, -- End of the step, UTC.
    value double not null -- A gauge's reading at the end of the step, or what a counter gained in a second.
);
