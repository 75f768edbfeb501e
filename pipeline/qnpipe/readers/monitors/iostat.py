"""The text of iostat: for each report an optional time, the CPUs' total, and one or more tables of disks."""

import re
from collections.abc import Iterator

from qnpipe.readers.log import Log
from qnpipe.readers.monitors.samples import SKIPPED, Report, Run, Sample, read_samples
from qnpipe.readers.monitors.sysstat import BANNER, column_names, cpu_count, month_first, plain_lines, table_row
from qnpipe.readers.reading import Format

ADVICE = "Record with an interval: S_TIME_FORMAT=ISO iostat -xt 10"

_HEADER = re.compile(
    r"^ *(avg-cpu: +%user|Device:? +(tps|r/s|rrqm/s|w/s|d/s|f/s) |(tps|[rwdf]/s) [^\n]{1,400} Device *$)", re.MULTILINE
)
_TIME = re.compile(r"\d.{4,20}[ T]\d\d?[:時时시] ?\d\d[:分분] ?\d\d.{0,12}|\d{10}")


class _Reports:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.run = Run(log, Report())
        self.report: Report | None = None
        self.header: list[str] = []
        self.headers: list[list[str]] = []
        """Those of this report. One that comes again begins the next."""
        self.disks: dict[str | None, Sample] = {}
        """--pretty spreads a disk's figures over several tables."""
        self.wrapped: list[str] = []
        """Old versions put a long device name on a line of its own."""

    def samples(self) -> Iterator[Sample]:
        for line, text in plain_lines(self.log):
            if not (cells := text.split()):
                continue
            text = " ".join(cells)[:500]
            if banner := BANNER.match(text):
                yield from self._finish()
                self.run = Run(self.log, Report(host=banner["host"], cpus=cpu_count(banner["cpus"]), run=line))
                yield SKIPPED
            elif _TIME.fullmatch(text):
                yield from self._finish()
                self.report = self.run.report(text)
                yield Sample(self.report, line=line)
            elif _HEADER.match(text):
                if self.report is None or cells in self.headers:
                    yield from self._finish()
                    self.report = self.run.report(None)
                self.header = cells
                self.headers.append(cells)
                yield Sample(self.report, None if "%user" in cells else "disk", line=line)
            else:
                yield from self._row(line, cells)
        yield from self._finish()

    def _row(self, line: int, cells: list[str]) -> Iterator[Sample]:
        if self.report is None or not self.header:
            yield SKIPPED
        elif "%user" in self.header:
            yield table_row(self.log, self.report, "cpu", "all", column_names(self.header[1:]), cells, line)
        elif len(cells) == 1 and line < self.log.scan.lines:
            self.wrapped = cells
            yield SKIPPED
        else:
            if len(cells) == len(self.header) - 1:
                cells = self.wrapped + cells
            name_at, figures = (-1, slice(-1)) if self.header[-1] == "Device" else (0, slice(1, None))
            columns, self.wrapped = column_names(self.header[figures]), []
            disk = table_row(self.log, self.report, "disk", cells[name_at], columns, cells[figures], line)
            if disk.problem:
                yield disk
                return
            if earlier := self.disks.get(disk.name):
                disk.figures, disk.rows = {**(earlier.figures or {}), **(disk.figures or {})}, earlier.rows + 1
            self.disks[disk.name] = disk

    def _finish(self) -> Iterator[Sample]:
        yield from self.disks.values()
        self.report, self.header, self.headers, self.disks = None, [], [], {}


IOSTAT = Format(
    "iostat",
    lambda log: bool(_HEADER.search(log.head.expandtabs(1))),
    lambda log: read_samples(log, _Reports(log).samples(), ADVICE, month_first(log)),
)
