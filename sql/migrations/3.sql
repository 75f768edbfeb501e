-- Version 2 to 3: the share of requests that a prediction loses. Earlier models could lose none.
alter table predictions add column lost double;
update predictions set lost = 0;

-- The gauges of pools.
create table pool_readings (
    source_id integer not null,
    exporter varchar not null,
    pool varchar not null,
    login varchar,
    replica varchar not null,
    quantity varchar not null,
    start_time timestamp not null,
    end_time timestamp not null,
    value double not null
);
