-- One row per reduced source, window and station that counts requests, from the requests that name their user.
create table reduced_users (
    source_id integer not null, -- The source that logged the requests.
    feed varchar not null, -- Which kind of log counted the requests.
    station varchar not null, -- Where they were counted.
    window_start timestamp not null, -- Start of the window in which they arrived, UTC.
    requests bigint not null, -- How many requests there were.
    joins bigint not null, -- Those that were their user's first, or first after a long pause.
    leaves bigint not null, -- Those that were their user's last, or last before a long pause.
    request_offset double not null, -- Mean seconds from the window's start to the requests' arrivals.
    join_offset double, -- The same for the joins.
    leave_offset double, -- The same for the leaves.
    overlapped bigint not null, -- Requests whose user sent the next before they ended.
    pause_time double not null, -- Seconds from a completion to the user's next arrival, summed over all but leaves.
    pause_squares double not null, -- Squares of those pauses, summed.
    cycle_time double not null, -- Seconds from an arrival to the user's next, summed over all but leaves.
    cycle_squares double not null -- Squares of those cycles, summed.
);
