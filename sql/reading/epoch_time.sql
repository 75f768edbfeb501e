-- The time of an epoch in s, ms, µs or ns, whichever puts it after 1973; NULL for a smaller or a larger number.
create or replace temp macro epoch_time(number) as list_transform([number], lambda size: make_timestamp((size * case
    when size < 1e8 then null
    when size < 1e11 then 1e6
    when size < 1e14 then 1e3
    when size < 1e17 then 1
    when size < 9e18 then 1e-3
end)::bigint))[1];
