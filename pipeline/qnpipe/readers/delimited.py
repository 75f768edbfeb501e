"""CSV and its kin as a Table. DuckDB's sniffer drops rows silently, so the layout is found here and stated."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

from qnpipe.readers.log import Log
from qnpipe.readers.table import LONGEST_LINE, Table, describe

_DELIMITERS = "\t;,|"
_VALUE = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?\s*%?|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}\b.*")

csv.field_size_limit(LONGEST_LINE)


@dataclass(frozen=True)
class Layout:
    delimiter: str
    width: int
    header: tuple[str, ...] | None
    first_line: int
    """The line on which the data begin, from 1."""


def find_layout(log: Log, delimiter: str | None = None) -> Layout | None:
    """The delimiter that gives the most rows one width, and the header if the first such row is all words."""
    best = (0, "", 0)
    for candidate in delimiter or _DELIMITERS:
        widths = Counter(len(cells) for _, cells in _head_rows(log, candidate) if len(cells) > 1)
        for width, rows in widths.most_common(1):
            if rows > best[0]:
                best = (rows, candidate, width)
    _, delimiter, width = best
    previous = 0
    for line, cells in _head_rows(log, delimiter) if width else ():
        if len(cells) > 1 and any(cells):
            if any(_VALUE.fullmatch(cell.strip()) for cell in cells):
                return Layout(delimiter, width, None, previous + 1)
            return Layout(delimiter, len(cells), tuple(cell.strip() for cell in cells), line + 1)
        previous = line
    return None


def delimited_table(log: Log, layout: Layout) -> Table:
    """Every row comes through as text, too short and too long ones with their problem."""
    cells = [f"c{i}" for i in range(1, layout.width + 1)]
    blank = " and ".join(f"coalesce(trim({cell}), '') = ''" for cell in cells)
    repeated = " and ".join(
        f"{cell} = {log.bind(name)}" for cell, name in zip(cells, layout.header or (), strict=False)
    )
    # Padding gives NULL and an empty cell gives '', because no cell holds the NULL string.
    query = f"""
        select row_number() over () as record,
            case
                when {cells[-1]} is null then 'the row has fewer than {layout.width} fields; it may be cut short'
                when surplus <> '' then 'the row has more than {layout.width} fields. Quote any delimiter'
            end as problem,
            case when c1 <= '!' then {blank} else coalesce({repeated or "false"}, false) end as skip,
            {", ".join(cells)}
        from read_csv(
            {log.text_file}, auto_detect = false, header = false, skip = {layout.first_line - 1},
            columns = {log.bind(dict.fromkeys([*cells, "surplus"], "varchar"))},
            delim = {log.bind(layout.delimiter)}, quote = '"', escape = '"', nullstr = chr(0),
            null_padding = true, strict_mode = false, parallel = {not log.scan.has_quotes},
            max_line_size = {LONGEST_LINE}
        )"""
    rows = log.scan.lines - layout.first_line + 1 if log.scan.is_regular else None
    return describe(log, query, layout.header or [""] * layout.width, lambda: _records(log, layout), rows)


def _head_rows(log: Log, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(log.head), delimiter=delimiter)
    for cells in islice(reader, 200):
        yield reader.line_num, cells


def _records(log: Log, layout: Layout) -> Iterator[tuple[int, str]]:
    """The rows as DuckDB counts them: empty lines are not rows, and a quoted value may span lines."""
    lines = islice(log.lines(), layout.first_line - 1, None)
    for number, text in lines:
        if '"' in text:
            parts = [text]
            next(csv.reader(_keeping(parts, lines), delimiter=layout.delimiter))
            yield number, "\n".join(parts)
        elif text:
            yield number, text


def _keeping(parts: list[str], lines: Iterator[tuple[int, str]]) -> Iterator[str]:
    yield parts[0] + "\n"
    for _, text in lines:
        parts.append(text)
        yield text + "\n"
