"""What the tools of the sysstat package have in common."""

import re
from collections.abc import Iterator, Sequence

from qnpipe.readers.log import Log
from qnpipe.readers.monitors.samples import Kind, Report, Sample

BANNER = re.compile(r"\s*Linux\s+\S+\s+\((?P<host>[^()]*)\)\s+(?P<date>.*?)\s*(_\S+_\s*)?(\((?P<cpus>\d+) CPU\)\s*)?$")
RESTART = re.compile(r"LINUX[- ]RESTART(?:\s+\((\d+) CPU\))?")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")


def plain_lines(log: Log) -> Iterator[tuple[int, str]]:
    """The lines without the colours that a capture of a terminal has."""
    return ((line, uncoloured(text)) for line, text in log.lines())


def uncoloured(text: str) -> str:
    return _COLOUR.sub("", text) if "\x1b" in text else text


def cpu_count(value: object) -> int | None:
    return int(float(str(value))) or None if re.fullmatch(r"[0-9]{1,6}(\.0)?", str(value)) else None


def stated_seconds(value: object) -> float | None:
    return float(str(value)) or None if re.fullmatch(r"[0-9]{1,9}(\.[0-9]+)?", str(value)) else None


def month_first(log: Log) -> str | None:
    """Of glibc's locales, only en_US has both AM or PM and a date with slashes and a four-digit year."""
    is_us = re.search(r"\d:\d\d:\d\d [AP]M", log.head) and re.search(r"\d/\d\d/\d{4}", log.head)
    return "the dates and the 12-hour clock are those of the US locale" if is_us else None


def column_names(header: Sequence[str]) -> tuple[str, ...]:
    """The names as `figures` knows them, which is as the JSON outputs spell them."""
    return tuple(name.strip().removeprefix("%").lower() for name in header)


def table_row(
    log: Log, report: Report, kind: Kind, name: str, columns: Sequence[str], cells: Sequence[str], line: int
) -> Sample:
    """A sample from the cells under a header. A last line that has lost its decimals was cut in mid-figure."""
    if len(cells) != len(columns):
        problem = f"the row has {len(cells)} figures and its header {len(columns)}; it may be cut short"
    elif line == log.scan.lines and len(cells) > 1 and cells[-1].isdigit() and re.search(r"[.,]\d\d$", cells[-2]):
        problem = "the row is cut short"
    else:
        return Sample(report, kind, name, dict(zip(columns, cells, strict=True)), line)
    return Sample(report, line=line, problem=problem)
