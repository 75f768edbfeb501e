-- The month, from 1, that a name in English or a large European language stands for; NULL for anything else.
create or replace temp macro month_number(name) as case
    when starts_with(name, 'juin') then 6
    when starts_with(name, 'juil') then 7
    else (list_position([
        'jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec',
        'jän', 'fév', 'mär', 'avr', 'mai', 'giu', 'lug', 'aoû', 'set', 'okt', 'nov', 'dez',
        'ene', 'fev', 'mrz', 'abr', 'mei', 'jun', 'jul', 'ago', 'sep', 'ott', 'nov', 'dic',
        'gen', 'feb', 'mrt', 'apr', 'mag', 'jun', 'jul', 'aug', 'sep', 'out', 'nov', 'déc'
    ], left(name, 3)) - 1) % 12 + 1
end;
