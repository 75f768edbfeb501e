-- A date and time in any common spelling as the wall clock (`clock`) and its seconds east of UTC (`east`, NULL
-- where no zone is named); NULL if it is no time. `date_order` settles a date like 03/04/26, which is NULL without
-- it. `zones` maps abbreviations to seconds east.
create or replace temp macro spelled_time(cell, date_order, zones) as list_transform([time_parts(cell)], lambda part:
    list_transform(
        [case
            when length(part.a) = 4 and part.a < 'a' then [part.a, part.b, part.c]
            when part.a >= 'a' then [part.c, part.a, part.b]
            when date_order = 'ymd' and length(part.c) <= 2 then [part.a, part.b, part.c]
            when part.b >= 'a' or date_order = 'dmy' then [part.c, part.b, part.a]
            when date_order = 'mdy' then [part.c, part.a, part.b]
            when part.mark = '.' then [part.c, part.b, part.a]
            when length(part.c) < 4 then null
            when try_cast(part.a as integer) > 12 or part.a = part.b then [part.c, part.b, part.a]
            when try_cast(part.b as integer) > 12 then [part.c, part.a, part.b]
        end],
        lambda ymd: case when length(ymd[1]) in (2, 4) and (part.zone = '' or zones[part.zone] is not null) then {
            'clock': try_cast(
                case when length(ymd[1]) = 4 then '' when ymd[1] < '70' then '20' else '19' end || ymd[1]
                || '-' || coalesce(month_number(ymd[2])::varchar, ymd[2]) || '-' || ymd[3] || ' '
                || case
                    when part.half = '' then lpad(part.hour, 2, '0')
                    when try_cast(part.hour as integer) <= 12 then
                        (try_cast(part.hour as integer) % 12 + if(part.half = 'p', 12, 0))::varchar
                end
                || ':' || lpad(part.minute, 2, '0') || ':' || lpad(part.second, 2, '0') || '.' || rpad(part.fraction, 6, '0')
                as timestamp
            ),
            'east': coalesce(
                zones[part.zone],
                try_cast(part.sign || part.zone_hours as integer) * 3600
                + try_cast(part.sign || '0' || part.zone_minutes as integer) * 60
            )
        } end
    )[1]
)[1];
