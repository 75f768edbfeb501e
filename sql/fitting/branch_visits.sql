-- One row per visit in trace_calls (see sql/traces/), with the model's name for its station. `way` is the steps from
-- the request down to the visit. A visit is awaited unless one of them is a message, which its sender does not wait for.
with recursive walk as (
    select node, node as root, []::bigint[] as way, true as is_awaited
    from trace_calls
    where caller is null
    union all
    select call.node, root, list_append(way, call.node), is_awaited and not call.is_async
    from walk
    join trace_calls as call on call.caller = walk.node
),

called as (
    select caller as node, sum(claim_until - claim_from) as calls_us
    from trace_calls
    group by caller
)

select root, list_position($classes, coalesce(merged_class, request.class)) - 1 as class,
    $places[list_position($services, visit.station)] as station, way, is_awaited,
    visit.start_us, visit.length_us - coalesce(calls_us, 0) as own_us
from walk
join trace_calls as visit using (node)
join trace_calls as request on request.node = walk.root
left join called on called.node = walk.node
left join class_merges($merges) as merged on merged.class = request.class
where visit.is_visit and list_contains($services, visit.station);
