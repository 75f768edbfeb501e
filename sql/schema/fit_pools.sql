-- One row per fit and pool: workers, connections or a lock.
create table fit_pools (
    fit_id integer not null, -- The fit.
    pool varchar not null, -- The pool.
    size integer not null, -- How many requests can hold it at once, over all replicas.
    size_low integer not null, -- Lower end of the size's 90% interval.
    size_high integer not null, -- Upper end of the size's 90% interval.
    holding_time double not null -- How long a request holds it while it is full, seconds.
);
