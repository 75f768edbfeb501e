"""The text of sar and mpstat: a banner with the only date, then tables whose lines start with a clock."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from qnpipe.readers.log import Log
from qnpipe.readers.monitors.clocks import CLOCK, banner_day, clock_time, next_at, zone_offset
from qnpipe.readers.monitors.samples import SKIPPED, Kind, Report, Sample, read_samples
from qnpipe.readers.monitors.sysstat import (
    BANNER,
    RESTART,
    column_names,
    cpu_count,
    month_first,
    plain_lines,
    table_row,
    uncoloured,
)
from qnpipe.readers.reading import Format

ADVICE = "Record them with: LC_ALL=C sar -u -P ALL -d 10"
MPSTAT_ADVICE = "Record them with: LC_ALL=C mpstat -P ALL 10"

_FIGURE = re.compile(r"[-+]?\d[\d.,]*[%kMGTB]?")
_TOPOLOGY = ("core", "sock", "node")


@dataclass
class _Activity:
    """The CPU table or the disk table between two boots. Each goes through the same hours."""

    kind: Kind
    moment: datetime
    report: Report
    columns: tuple[str, ...] = ()
    name_at: int = 0

    def advance(self, clock: timedelta) -> bool:
        moment = next_at(self.moment, clock)
        if moment == self.moment:
            return False
        seconds = (moment - self.moment).total_seconds()
        self.moment = moment
        self.report = replace(self.report, time=str(moment), seconds=seconds if seconds > 0 else None, since_boot=False)
        return True


class _Tables:
    def __init__(self, log: Log) -> None:
        self.log = log
        self.host = Report()
        self.date: str | None = None
        self.boot: datetime | None = None
        self.activities: dict[Kind, _Activity] = {}
        self.current: _Activity | None = None

    def samples(self) -> Iterator[Sample]:
        for line, text in plain_lines(self.log):
            if clock := CLOCK.match(text):
                if clock["zone"] and not self.activities:
                    self.host = replace(self.host, offset=zone_offset(self.log, clock["zone"]))
                yield self._timed(line, clock_time(clock), text[clock.end() :])
            elif banner := BANNER.match(text[:500]):
                self.host = Report(host=banner["host"], cpus=cpu_count(banner["cpus"]))
                self.date, self.boot, self.activities, self.current = banner["date"], None, {}, None
                yield SKIPPED
            elif self.current and text.lstrip()[:1].isdigit():
                yield Sample(line=line, problem="the row does not start with a time; it may be cut short")
            elif text.strip():
                yield SKIPPED

    def _timed(self, line: int, clock: timedelta, rest: str) -> Sample:
        cells = rest.split()
        if cells[:1] == ["COM"]:
            return SKIPPED
        if restart := RESTART.match(rest.lstrip()):
            self.boot = self._after_boot(clock, max((each.moment for each in self.activities.values()), default=None))
            self.host = replace(self.host, cpus=cpu_count(restart[1]) or self.host.cpus)
            self.activities, self.current = {}, None
            return SKIPPED
        if len(cells) > 1 and not any(map(_FIGURE.fullmatch, cells)):
            return self._header(line, clock, cells)
        if (table := self.current) is None:
            return SKIPPED
        table.advance(clock)
        name = cells.pop(table.name_at) if cells else ""
        columns = table.columns
        if name == "all" and columns[0] in _TOPOLOGY:  # mpstat -T leaves these blank for the total.
            columns = tuple(column for column in columns if column not in _TOPOLOGY)
        return table_row(self.log, table.report, table.kind, name, columns, cells, line)

    def _header(self, line: int, clock: timedelta, cells: list[str]) -> Sample:
        """A header's time is the start of the interval below it."""
        self.current = None
        name_at = -1 if cells[-1] == "DEV" else 0
        item, columns = cells.pop(name_at), column_names(cells)
        if item != "DEV" and not (item == "CPU" and "idle" in columns):
            return SKIPPED
        kind: Kind = "disk" if item == "DEV" else "cpu"
        if is_new := kind not in self.activities:
            moment = self._after_boot(clock)
            # Without an interval, the tools print averages since boot under a header of the same time.
            report = replace(self.host, run=line, activity=kind, time=str(moment), since_boot=True)
            self.activities[kind] = _Activity(kind, moment, report)
        table = self.current = self.activities[kind]
        table.columns, table.name_at = columns, name_at
        return Sample(table.report, kind, line=line) if is_new or table.advance(clock) else SKIPPED

    def _after_boot(self, clock: timedelta, latest: datetime | None = None) -> datetime:
        if known := latest or self.boot:
            return next_at(known, clock)
        return banner_day(self.log, self.date, month_first(self.log)) + clock


def _is_mpstat(log: Log) -> bool:
    """mpstat puts interrupts before steal, and sar after."""
    return _is_sar(log) and bool(re.search(r"%iowait +%irq", log.head))


def _is_sar(log: Log) -> bool:
    lines = [text[:500] for text in uncoloured(log.head).split("\n", 50)[:50]]
    timed = [text for text in lines if CLOCK.match(text)]
    has_banner = any(map(BANNER.match, lines)) and not re.search(r"^(avg-cpu|Device)", log.head, re.MULTILINE)
    return bool(timed) and (has_banner or any(re.search(r"\sCPU\s+%us.*%idle|\sDEV\s+tps", text) for text in timed))


SAR = Format("sar", _is_sar, lambda log: read_samples(log, _Tables(log).samples(), ADVICE))
MPSTAT = Format("mpstat", _is_mpstat, lambda log: read_samples(log, _Tables(log).samples(), MPSTAT_ADVICE))
