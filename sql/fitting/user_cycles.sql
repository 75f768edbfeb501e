-- One row per sampled request that has a user: the pause and the whole cycle until the user's next request.
-- A pause far longer than usual ends a visit, and is not thinking.
with pauses as materialized (
    select block, visitor, arrival, completion,
        lead(arrival) over in_turn - completion as pause,
        lag(completion) over in_turn as earlier_completion
    from sampled_requests
    where visitor is not null
    window in_turn as (partition by block, visitor order by arrival, completion)
),

longest as (
    select greatest(30, 50 * median(pause)) as seconds from pauses
)

select block, visitor, arrival, completion,
    case when pause <= seconds then pause end as pause,
    case when pause <= seconds then completion + pause - arrival end as cycle,
    coalesce(arrival - earlier_completion > seconds, true) as joins
from pauses, longest;
