-- One row per pool, replica, quantity and step of a Prometheus response, as in sql/schema/pool_readings.sql.
-- Series that differ in any other label are copies, as from two Prometheus servers, so they are not added.
with steps as (
    select * replace (amount / epoch(end_time - start_time) as amount)
    from series_increments
    where kind = 'pool'
    union all by name
    select *, try(end_time - to_microseconds(step_us::bigint)) as start_time
    from series_points
    where kind = 'pool' and not is_total
)

select mode as exporter, name as pool, class_ as login, coalesce(host, '') as replica, quantity,
    max(start_time) as start_time, end_time, avg(amount) as value, count(*) as rows
from steps
-- Tomcat reports −1 where an executor has its threads, and a size of 0 is no limit.
where start_time is not null and amount >= 0 and (amount > 0 or quantity <> 'size')
group by mode, name, class_, host, quantity, end_time;
