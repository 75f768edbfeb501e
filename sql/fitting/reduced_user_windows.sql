-- Up to three rows per window, as user_windows, from the sums of reduced sources.
-- Requests, joins and leaves each go at their own mean time, which keeps the mean number of users.
with sums as (
    select reduced_users.*, epoch(window_start) as opens
    from reduced_users
    join reduced_windows using (source_id, window_start)
    where station = $counter and feed = $feed
),

placed as (
    select opens + request_offset as instant, requests, overlapped, requests - leaves as pauses,
        pause_time, pause_squares, cycle_time, cycle_squares
    from sums
    union all by name
    select opens + join_offset as instant, joins as joined from sums where joins > 0
    union all by name
    select opens + leave_offset as instant, leaves as left_ from sums where leaves > 0
)

select floor(instant / $width)::bigint as slot, coalesce(columns(* exclude (instant)), 0)
from placed;
