-- One row per interval and class of a Locust history, and one per row that gives none. Where each name has its own
-- rows, the total gives only the users, so that nothing is counted twice.
with steps as (
    select *,
        -- A reset shows in the total even where a rare name's count does not fall.
        not bool_or(is_total and completions is null) over (partition by end_time)
            and (not is_total or bool_and(is_total) over ()) as counts
    from locust_steps
    where start_time is not null
),

parts as (
    select record, rows, class, start_time, end_time, completions, failures, stay_time
    from steps
    where counts
    union all by name
    select record, case when counts then 0 else rows end as rows, 'all' as class, start_time, end_time,
        -- A long silence lies between two runs.
        case when end_time - start_time < interval 5 minute then users end as users
    from steps
    where is_total
)

select min(record) as record, sum(rows) as rows, start_time, end_time, coalesce(class, 'all') as class,
    sum(completions) as completions, sum(failures) as failures, max(users) as users,
    case when sum(completions) > 0 and sum(stay_time) >= 0 then sum(stay_time) / sum(completions) end as response_time
from parts
group by start_time, end_time, coalesce(class, 'all')
union all by name
select record, rows, true as skip from locust_steps where start_time is null
union all by name
select record, rows, true as skip from steps where not counts and not is_total
union all by name
select record, 1 as rows, problem, skip from snapshots where problem is not null or skip;
