-- The seconds of a span that lie in one window.
create or replace macro overlap(opens, closes, slot_number, width_us) as
(least(epoch_us(closes), (slot_number + 1) * width_us) - greatest(epoch_us(opens), slot_number * width_us)) / 1e6;
