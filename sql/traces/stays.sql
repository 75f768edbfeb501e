-- One row per request and per visit of a batch of traces. A visit lasts its own time, which is its span less the
-- union of its calls. The critical path is the request's time, handed down from each step to the calls it waited for.
with recursive path as (
    select node, node as root, caller, 0::bigint as path_from, length_us as path_us
    from trace_calls
    where caller is null
    union all
    select call.node, root, call.caller,
        greatest(path_from, claim_from) - offset_us,
        greatest(least(path_from + path_us, claim_until) - greatest(path_from, claim_from), 0)
    from path
    join trace_calls as call on call.caller = path.node
),

handed_down as (
    select path.caller as node, sum(claim_until - claim_from)::bigint as calls_us, sum(path_us) as calls_path_us
    from path
    join trace_calls using (node)
    group by path.caller
),

rates as (
    select trace_id, min(sample_rate) as trace_rate
    from trace_nodes
    group by trace_id
),

requests as materialized (
    select node as root, source_id, trace_id, class, kind, ok, start_us, end_us,
        coalesce(sample_rate, trace_rate) as sample_rate
    from trace_calls
    join rates using (trace_id)
    where caller is null
)

select source_id, 'system' as station, class, trace_id as request_id,
    make_timestamp(start_us) as arrival_time, make_timestamp(end_us) as completion_time, ok,
    1 / coalesce(sample_rate, 1) as weight, null::double as critical_time, kind, sample_rate
from requests
union all
select visit.source_id, station, requests.class, visit.trace_id,
    make_timestamp(visit.start_us), make_timestamp(visit.end_us - coalesce(calls_us, 0)), visit.ok,
    1 / coalesce(requests.sample_rate, 1), (path_us - coalesce(calls_path_us, 0)) / 1e6, visit.kind, requests.sample_rate
from trace_calls as visit
join path using (node)
join requests using (root)
left join handed_down using (node)
where is_visit;
