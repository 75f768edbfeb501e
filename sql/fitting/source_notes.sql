-- One row per note that begins with $opening, of the sources that cover any time between $since and $until.
select parse_filename(path) as file, note
from (select path, unnest(notes) as note from sources where last_time > $since and first_time < $until)
where starts_with(note, $opening)
order by path, note;
