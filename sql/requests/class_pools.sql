-- One row per class of a file that has too many, with the class that it goes into. Those that the user named, that
-- the warehouse already has, or that are common stay. The rest are pooled by first folder, or else as `other`.
with ranked as (
    select class, requests,
        list_contains($named::varchar[], class)
            or class in (select class from coverage)
            or (row_number() over (order by requests desc, class) <= 0.7 * $most and requests > 0.002 * sum(requests) over ())
            as stays,
        nullif(regexp_extract(class, '^[^/]*/[^/]+/'), '') || '*' as folder
    from class_counts
),

folders as (
    select folder
    from ranked
    where not stays and folder is not null
    group by folder
    having count(*) > 1 or folder in (select class from coverage)
    order by sum(requests) desc, folder
    limit 0.3 * $most - 1
)

select class, requests,
    case when stays then class when folder in (select folder from folders) then folder else 'other' end as pool
from ranked;
