-- One row per trace in a sample of about $most spans, as `touched_traces` of sql/traces/. The hash spreads it over time.
with traces as (
    select right(trace_id, 16) as tail, count(*) as spans
    from spans
    group by tail
    having bool_or(list_bool_or([epoch(start_time) between span[1] and span[2] for span in $spans::double[][]]))
)

select tail
from traces
qualify sum(spans) over (order by hash(tail), tail) - spans < $most;
