"""`sadf -d`, a table for each activity, and `sadf -p`, a line for each figure."""

import re
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import groupby

from qnpipe.readers.log import Log
from qnpipe.readers.monitors.clocks import zone_offset
from qnpipe.readers.monitors.samples import SKIPPED, Kind, Report, Sample, read_samples
from qnpipe.readers.monitors.sysstat import RESTART, column_names, cpu_count, stated_seconds, table_row
from qnpipe.readers.reading import Format

ADVICE = "Export them with: sadf -j FILE -- -u -P ALL -d"

_TIME = r"(?:\d{4}-\d\d-\d\d \d\d:\d\d:\d\d(?: \S+)?|\d{9,10})"
_HEADER = re.compile(r'^\s*"?#\s*hostname"?\s*([;,\t])\s*"?interval\W+timestamp', re.MULTILINE | re.IGNORECASE)
_FIGURE_LINE = re.compile(rf"^\S+\t-?\d+\t{_TIME}\t(LINUX-RESTART|COM |\S+\t(%\w+|\S+/s|tps)\t[\d.,]+$)", re.MULTILINE)


@lru_cache(maxsize=1)
def _split_zone(stamp: str) -> tuple[str, str | None]:
    match = re.fullmatch(r"(.*:\d\d) (?![AP]M)([A-Za-z]+|[-+]\d+)", stamp)
    return (match[1], match[2]) if match else (stamp, "UTC" if stamp.isdigit() else None)


def _report(log: Log, cells: list[str], kind: Kind, run: int = 0) -> Report:
    host, interval, stamp = cells[:3]
    time, zone = _split_zone(stamp)
    offset, seconds = zone_offset(log, zone), stated_seconds(interval)
    return Report(host=host, run=run, activity=kind, time=time, offset=offset, seconds=seconds)


def _special(log: Log, cells: list[str]) -> Sample:
    """A restart or a comment, whose interval is -1."""
    restart = RESTART.match(" ".join(cells[3:]))
    return Sample(replace(_report(log, cells, "boot"), cpus=cpu_count(restart[1])), "boot") if restart else SKIPPED


def _tables(log: Log) -> Iterator[Sample]:
    delimiter = header[1] if (header := _HEADER.search(log.head)) else ";"
    kind: Kind | None = None
    columns: tuple[str, ...] = ()
    run = 0
    for line, text in log.lines():
        cells = [cell.strip(' "') for cell in text.rstrip(delimiter + " ").split(delimiter)]
        if not any(cells):
            continue
        if header := _HEADER.match(text):
            cells = [cell.strip(' "') for cell in text.strip(' ",;\t').split(header[1])]
            if "[...]" in text:
                raise log.error(f"sadf -h puts many CPUs and disks on a line without naming them. {ADVICE}", line)
            item, columns, run = "".join(cells[3:4]).upper(), column_names(cells[4:]), line
            kind = "cpu" if item == "CPU" and "idle" in columns else "disk" if item == "DEV" else None
            yield SKIPPED
        elif len(cells) > 3 and cells[1] == "-1":
            yield _special(log, cells)
        elif kind is None or text.startswith("#"):
            yield SKIPPED
        elif len(cells) < 4:
            yield Sample(line=line, problem="the row has no figures; it may be cut short")
        else:
            name = "all" if cells[3] == "-1" else cells[3]
            yield table_row(log, _report(log, cells, kind, run), kind, name, columns, cells[4:], line)


def _figure_lines(log: Log) -> Iterator[Sample]:
    rows = ((line, text.strip().split("\t")) for line, text in log.lines() if text.strip())
    for key, group in groupby(rows, lambda row: row[1][:4]):
        lines = list(group)
        figures = {column_names(cells[4:])[0]: cells[5] for _, cells in lines if len(cells) == 6}
        if len(key) == 4 and key[1] == "-1":
            yield _special(log, lines[0][1])
        elif any(len(cells) != 6 for _, cells in lines):
            yield Sample(
                line=lines[0][0], problem="the line does not have 6 fields; it may be cut short", rows=len(lines)
            )
        elif "iowait" in figures:
            yield Sample(
                _report(log, key, "cpu"), "cpu", key[3].removeprefix("cpu"), figures, lines[0][0], rows=len(lines)
            )
        elif "await" in figures:
            yield Sample(_report(log, key, "disk"), "disk", key[3], figures, lines[0][0], rows=len(lines))
        else:
            yield Sample(rows=len(lines))


TABLES = Format("sadf", lambda log: bool(_HEADER.search(log.head)), lambda log: read_samples(log, _tables(log), ADVICE))
FIGURE_LINES = Format(
    "sadf-p",
    lambda log: bool(_FIGURE_LINE.search(log.head[:2000])),
    lambda log: read_samples(log, _figure_lines(log), ADVICE),
)
