"""The text of vmstat: a line for each report, with all the CPUs' time in whole percents."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta

from qnpipe.readers.log import Log
from qnpipe.readers.monitors.clocks import zone_offset
from qnpipe.readers.monitors.samples import SKIPPED, Report, Run, Sample, read_samples
from qnpipe.readers.reading import Format, Reading

_HEADER = re.compile(r"^[ \t]*r\s+b\s+swpd\s[^\n]{1,200}\sus\s+sy\s+id\b", re.MULTILINE)
_CLOCK = re.compile(r"\d:\d\d:\d\d")


class _Rows:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.run = Run(log, Report())
        self.columns: list[str] = []
        self.zone: str | None = None
        """With -t, the last heading: it stands over a date and a time."""
        self.times: list[datetime] = []
        """The run's last two."""

    def samples(self) -> Iterator[Sample]:
        caption, after_header = None, False
        for line, text in self.log.lines():
            if not (cells := text.split()):
                continue
            if _HEADER.match(text):
                if caption is not None:
                    self._begin(line, caption)
                self.columns, caption, after_header = cells, None, True
                self.zone = None if cells[-1].islower() else cells.pop()
            elif self.columns and cells[0].isdigit():
                yield self._row(line, cells, after_header)
                caption, after_header = None, False
                continue
            elif cells[0] != "procs" and not cells[0].startswith("--"):
                caption = caption if caption and _CLOCK.search(caption) else " ".join(cells)[:200]
            yield SKIPPED

    def _begin(self, line: int, caption: str = "") -> None:
        """Text before a header, such as the output of `date`, marks a new run. A repeated header has none."""
        is_start = _CLOCK.search(caption) and (self.columns or not self.log.options.start)
        start = re.sub(r"^(zzz)?\W*|\W*$", "", caption) if is_start else None
        self.run, self.times = Run(self.log, Report(run=line, time=start)), []

    def _row(self, line: int, cells: list[str], after_header: bool) -> Sample:
        width = len(self.columns)
        is_whole = len(cells) == width + (2 if self.zone else 0)
        time = None
        if self.zone and is_whole:
            with suppress(ValueError):
                time = datetime.strptime(" ".join(cells[width:]), "%Y-%m-%d %H:%M:%S")
        if time:
            if after_header and self._is_break(time):
                self._begin(line)
            self.times = [*self.times[-1:], time]
        report = self.run.report(str(time or "") if self.zone else None, zone_offset(self.log, self.zone))
        if not is_whole:
            return Sample(report, line=line, problem="the row does not match its header; it may be cut short")
        return Sample(report, "cpu", "all", dict(zip(self.columns, cells, strict=False)), line)

    def _is_break(self, time: datetime) -> bool:
        """A time that is out of step, straight after a header, is a new run's."""
        if len(self.times) < 2:
            return len(self.times) == 1
        earlier, last = self.times
        return abs((time - last) - (last - earlier)) > timedelta(seconds=1)


def _read(log: Log) -> Reading:
    reading = read_samples(log, _Rows(log).samples(), "Record with an interval: vmstat -t 10")
    [(mean,)] = log.db.execute(f"select avg(utilization) from ({reading.counters})").fetchall()
    if mean is not None and mean < 0.1:
        log.note(f"vmstat rounds to whole percents, which is coarse at {mean:.1%} busy. sar and mpstat are finer.")
    return reading


VMSTAT = Format("vmstat", lambda log: bool(_HEADER.search(log.head)), _read)
