-- One row per reduced source, window, class and move between stations, from the stays that have a request id.
create table reduced_visits (
    source_id integer not null, -- The source that logged the visits.
    window_start timestamp not null, -- Start of the window in which they arrived, UTC.
    class varchar not null, -- The kind of request.
    came_from varchar, -- The station of the request's previous visit; NULL for its first.
    station varchar not null, -- The station visited.
    visits double not null, -- How many visits there were.
    exits double not null -- Those that were their request's last.
);
