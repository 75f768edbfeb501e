-- One row: the longest step, in microseconds and dividing an hour, on which every counter's interval begins and ends.
select list_reduce(
    list_append(list(distinct gcd(epoch_us(start_time), epoch_us(end_time)) % 3600000000), 3600000000),
    lambda step, edge: gcd(step, edge)
)
from counters
where end_time > $since and start_time < $until;
