-- The numbers of the windows that a span overlaps within [since, until). Window n starts n widths after the epoch.
create or replace macro slots(opens, closes, width_us, since, until) as
range(epoch_us(greatest(opens, since)) // width_us, (epoch_us(least(closes, until)) - 1) // width_us + 1);
