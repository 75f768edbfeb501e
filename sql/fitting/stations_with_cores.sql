-- One row per CPU station whose cores were listed at some time between $since and $until.
select distinct station
from core_readings
where end_time > $since and start_time < $until;
