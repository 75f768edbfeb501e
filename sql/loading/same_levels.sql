-- One row per source, with whether it holds the same load levels as the table that is being loaded, at whatever times.
with figures as (
    select source_id, station, class, start_time, end_time,
        arrivals, completions, failures, busy_time, response_time, users
    from readings
    where source_id in (select source_id from sources where format like '% levels')
    union all
    select null, station, class, start_time, end_time,
        arrivals, completions, failures, busy_time, response_time, users
    from checked_counters
    where problem is null and not skip
),

-- Single precision, since 20 ms and 0.02 s differ in their last bits.
contents as (
    select source_id, list_sort(list((
        station, class, end_time - start_time,
        [arrivals, completions, failures, busy_time, response_time, users]::float[]
    ))) as content
    from figures
    group by source_id
)

select path, content is not null as is_levels, first_time, last_time,
    coalesce(content::varchar = (select content::varchar from contents where source_id is null), false) as is_same
from sources
left join contents using (source_id)
where first_time is not null
order by source_id;
