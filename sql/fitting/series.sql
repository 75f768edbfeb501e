-- One row per station and class that any file covers between $since and $until.
select station, class,
    bool_or(split_part(format, ' ', 1) in ('csv', 'tsv', 'jsonl', 'parquet', 'xlsx')) as plain,
    plain or bool_or(feed like '%events') as may_count_requests,
    bool_or(sources.servers is not null) as servers_given,
    bool_or(vantage = 'trace' and contains(array_to_string(notes, ' '), 'no sampling rate'))
        as sampling_unknown,
    max(resource) as resource
from coverage
join sources using (source_id)
where end_time > $since and start_time < $until
group by station, class
order by station, class;
