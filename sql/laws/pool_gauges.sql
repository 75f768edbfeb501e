-- One row per pool, replica, quantity and step. Where files report the same instant, the later ingest's stands.
-- A pool's time is spent at stations or in requests, so these rows are in neither counters nor laws.
create or replace view pool_gauges as
with dated as (
    select pool_readings.*, ingested_at
    from pool_readings
    join sources using (source_id)
),

latest as (
    select *
    from dated
    qualify row_number() over (partition by pool, login, replica, quantity, end_time order by ingested_at desc) = 1
)

select
    source_id, -- The file that reported the step.
    exporter, -- What keeps the pool: hikaricp, tomcat or pgbouncer.
    pool, -- The service and the pool's own name, or for PgBouncer the database.
    login, -- For PgBouncer, the user, each of whom has a pool. NULL in a figure of the whole database.
    replica, -- The process. Each has a pool of its own.
    quantity, -- The gauges size, in_use and waiting, or the rates held_time and releases.
    start_time, -- Start of the step, UTC.
    end_time, -- End of the step, UTC.
    value -- A gauge's reading at the end of the step, or what a counter gained in a second.
from latest;
