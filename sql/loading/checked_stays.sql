-- One row per stay that a reader found, with what makes it unusable, if anything.
select record, text, skip, rows, station, class, request_id, user_id, arrival_time, completion_time, ok, weight,
    -- Logs round, so service may seem to start up to a millisecond outside the stay.
    case when start_time is not null then least(greatest(start_time, arrival_time), completion_time) end as start_time,
    case
        when skip then null
        when problem is not null then problem
        when arrival_time is null and completion_time is null then 'the row has no time'
        when completion_time < arrival_time then
            'completion is ' || epoch(arrival_time - completion_time)
            || ' s before arrival. If the columns are swapped, name them with --map'
        when arrival_time < timestamp '1970-01-01' or completion_time < timestamp '1970-01-01'
            or arrival_time >= timestamp '2200-01-01' or completion_time >= timestamp '2200-01-01' then
            'the time is outside the years 1970 to 2199. Check its unit (--unit) and origin (--start)'
        when epoch_us(completion_time) - epoch_us(arrival_time) > 366 * 86400e6 then
            'the stay is longer than a year. Check the unit of its times (--unit)'
        when epoch_us(start_time) < epoch_us(arrival_time) - 1000 then
            'service starts before arrival, or is longer than the stay. Check its unit (--unit)'
        when epoch_us(start_time) > epoch_us(completion_time) + 1000 then 'service starts after completion'
        when weight <= 0 then 'weight is ' || weight || ', and must be above 0'
    end as problem
from found_stays;
