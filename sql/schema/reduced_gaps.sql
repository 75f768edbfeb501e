-- One row per kept run of up to 200 requests in a row, in reduced sources: sums over the gaps between arrivals.
create table reduced_gaps (
    source_id integer not null, -- The first of the sources that logged requests in the block.
    feed varchar not null, -- Which kind of log counted the requests.
    station varchar not null, -- Where they were counted.
    block_start timestamp not null, -- Start of the five minutes that hold the run, UTC.
    run bigint not null, -- The run's place in its block, from 0.
    gaps bigint not null, -- How many gaps there were.
    gap_time double not null, -- Their seconds, summed.
    gap_squares double not null, -- Their squares, summed.
    rounded bigint not null, -- Requests that began or ended on a whole second.
    thinned bigint not null -- Requests whose weight is not 1.
);
