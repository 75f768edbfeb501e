-- The number in a text with a decimal comma or with its thousands set apart, else NULL. `mark` (point, comma or
-- unknown) settles only a value like 1,234 or 1.234; any other shows its own decimal mark.
create or replace temp macro spelled_number(cell, mark) as case when cell <> '' then list_transform(
    [regexp_replace(translate(trim(cell), '０１２３４５６７８９．，−’', '0123456789.,-'''), '\p{Zs}', ' ', 'g')],
    lambda digits: try_cast(case
        when regexp_full_match(digits, '[-+]?[1-9]\d{0,2},\d{3}') then
            case mark when 'point' then replace(digits, ',', '') when 'comma' then replace(digits, ',', '.') end
        when regexp_full_match(digits, '[-+]?[1-9]\d{0,2}\.\d{3}') and mark = 'comma' then replace(digits, '.', '')
        when regexp_full_match(digits, '[-+]?\d*[.,]?\d+([eE][-+]?\d+)?') then replace(digits, ',', '.')
        when regexp_full_match(digits, '[-+]?[1-9]\d{0,2}([, '']\d{2,3})*[, '']\d{3}\.\d*')
            or regexp_full_match(digits, '[-+]?[1-9]\d{0,2}((,\d{2,3})+,\d{3}|([ '']\d{3})+)') then
            translate(digits, ', ''', '')
        when regexp_full_match(digits, '[-+]?[1-9]\d{0,2}([. '']\d{3})+(,\d*)?') then translate(digits, ',. ''', '.')
    end as double)
)[1] end;
