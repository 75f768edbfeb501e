-- The seconds in a text like 00:00:01.5, 2 days 03:00:00, 1m30s or PT1.5S, else NULL. A clock with two parts
-- counts its last part in `pair_unit` seconds, and is NULL without one, unless that part has a fraction.
create or replace temp macro spelled_duration(cell, pair_unit) as case when cell <> '' then list_transform(
    [regexp_replace(lower(trim(cell)), ',(\d)', '.\1')],
    lambda words: case
        when regexp_full_match(words, '\d+:[0-5]\d(\.\d+)?') then
            (try_cast(split_part(words, ':', 1) as double) * 60 + try_cast(split_part(words, ':', 2) as double))
            * coalesce(pair_unit, case when contains(words, '.') then 1 end)
        else list_transform(
            [case
                when regexp_full_match(words, '(\d+( days?,? |\.|d ?))?\d+:[0-5]\d:[0-5]\d(\.\d+)?') then
                    regexp_extract(words, '^(?:(\d+)(?: days?,? |\.|d ?))?(\d+):(\d+):([\d.]+)()$', ['d', 'h', 'm', 's', 'ms'])
                when regexp_matches(words, '^(p\d+dt?|pt|p\d+d$)?[\d.]+ ?[a-z]') and not regexp_matches(cell, '\d,\d{3}\D') then
                    regexp_extract(
                        words,
                        '^p?(?:([\d.]+) ?d(?:ays?)? ?)?t?(?:([\d.]+) ?h(?:rs?|ours?)? ?)?(?:([\d.]+) ?m(?:ins?|inutes?)? ?)?'
                        || '(?:([\d.]+) ?s(?:ecs?|econds?)? ?)?(?:([\d.]+) ?ms)?$',
                        ['d', 'h', 'm', 's', 'ms']
                    )
            end],
            lambda part: case when concat(part.d, part.h, part.m, part.s, part.ms) <> '' then
                try_cast('0' || part.d as double) * 86400 + try_cast('0' || part.h as double) * 3600
                + try_cast('0' || part.m as double) * 60 + try_cast('0' || part.s as double)
                + try_cast('0' || part.ms as double) / 1000
            end
        )[1]
    end
)[1] end;
