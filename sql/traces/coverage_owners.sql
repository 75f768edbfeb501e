-- One row per station and class in the traces, with the source under which their coverage is kept: the one being
-- loaded if its traces have them, or else the latest that does.
select station, class,
    coalesce(max($source_id) filter (where right(request_id, 16) in (select tail from touched_traces)), max(source_id))
        as owner
from covered_events
group by station, class;
