"""Windows perfmon's CSV and TSV, also from typeperf and relog: a row for each moment, a column for each counter."""

import csv
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

from qnpipe.readers.log import Log
from qnpipe.readers.monitors.figures import Unreadable, number
from qnpipe.readers.monitors.samples import SKIPPED, Kind, Report, Sample, read_samples
from qnpipe.readers.reading import Format, Reading

ADVICE = (
    r"Record \Processor(*)\% Processor Time and \PhysicalDisk(*)\*. Where Windows names them in another language, "
    'pass --map for each, like --map "Processor=Processore" --map "% Processor Time=% Tempo processore".'
)

_HEADER = re.compile(
    r'^[ \t"]*\(PDH-[CT]SV [^,;\t\n]*?(?:\((?P<bias>-?\d{1,3})\))?[ "]*(?P<delimiter>[,;\t])', re.M | re.I
)
_PATH = re.compile(r"(?:\\\\(?P<host>[^\\]+))?\\(?P<object>[^\\(]+)\((?P<instance>.*)\)\\(?P<counter>[^\\]+)")

# What each object or counter is to us, then its English name and its names in other languages.
_OBJECTS = (
    ("cpu", "Processor", "Prozessor", "Processeur", "Procesador"),
    ("cpu", "Processor Information", "Prozessorinformationen", "Informations sur le processeur"),
    ("disk", "PhysicalDisk", "Physikalischer Datenträger"),
    ("disk", "LogicalDisk", "Logischer Datenträger"),
)
_COUNTERS = (
    ("busy", "% Processor Time", "Prozessorzeit (%)", "% temps processeur", "% de tiempo de procesador"),
    ("idle", "% Idle Time", "Leerlaufzeit (%)"),  # Not % Disk Time, which adds up overlapping requests.
    ("tps", "Disk Transfers/sec", "Übertragungen/s"),
    ("r/s", "Disk Reads/sec", "Lesevorgänge/s"),
    ("w/s", "Disk Writes/sec", "Schreibvorgänge/s"),
    ("await", "Avg. Disk sec/Transfer", "Mittlere Sek./Übertragung"),
    ("r_await", "Avg. Disk sec/Read", "Mittlere Sek./Lesevorgänge"),
    ("w_await", "Avg. Disk sec/Write", "Mittlere Sek./Schreibvorgänge"),
    ("aqu-sz", "Avg. Disk Queue Length", "Durchschnittl. Warteschlangenlänge des Datenträgers"),
)

_Instances = dict[str, dict[str, int]]
"""For each instance of an object, the column of each figure."""


@dataclass(frozen=True)
class _Resource:
    host: str | None
    kind: Kind
    name: str
    columns: dict[str, int]


def _by_name(log: Log, table: tuple[tuple[str, ...], ...]) -> dict[str, tuple[str, str]]:
    return {
        name.casefold(): (meaning, english)
        for meaning, english, *others in table
        for name in (english, *others, str(log.options.map.get(english, english)))
    }


def _resources(log: Log, header: list[str]) -> list[_Resource]:
    """Two objects describe the same CPUs, and two the same disks, so one of each is taken for a host."""
    objects, counters = _by_name(log, _OBJECTS), _by_name(log, _COUNTERS)
    found: dict[tuple[str | None, str], dict[str, _Instances]] = defaultdict(dict)
    for column, path in enumerate(header):
        match = _PATH.fullmatch(path.strip()[:1000])
        if match and match["object"].casefold() in objects and match["counter"].casefold() in counters:
            (kind, owner), (figure, _) = objects[match["object"].casefold()], counters[match["counter"].casefold()]
            instances = found[match["host"], kind].setdefault(owner, {})
            instances.setdefault(re.sub("(?i)^_total$", "_Total", match["instance"]), {})[figure] = column
    return [
        resource
        for (host, kind), owners in found.items()
        for resource in (_cpus(host, owners) if kind == "cpu" else _disks(log, host, owners))
    ]


def _cpus(host: str | None, owners: dict[str, _Instances]) -> Iterator[_Resource]:
    """Processor Information names a core `group,number`, and has a total for each group."""
    instances = max(owners.values(), key=len)
    cores = [name for name in instances if re.fullmatch(r"[0-9]{1,4}(,[0-9]{1,4})?", name)]
    cores.sort(key=lambda name: [int(part) for part in name.split(",")])
    for position, name in enumerate(cores):
        yield _Resource(host, "cpu", str(position) if "," in name else name, instances[name])
    if "_Total" in instances:
        yield _Resource(host, "cpu", "all", instances["_Total"])


def _disks(log: Log, host: str | None, owners: dict[str, _Instances]) -> list[_Resource]:
    choices = [owners[owner] for owner in ("PhysicalDisk", "LogicalDisk") if owner in owners]
    for instances in choices:
        if single := [_Resource(host, "disk", name, each) for name, each in instances.items() if name != "_Total"]:
            return single
    log.note(r"The file has only the disks' _Total, which is taken as one disk. Record \PhysicalDisk(*) for each.")
    return [_Resource(host, "disk", "disk", choices[0]["_Total"])]


def _offset(log: Log, bias: str | None) -> int | None:
    """UTC is local time plus the bias. The header has it once, so only a zone's name can follow a change of clock."""
    if bias is not None and log.options.tz:
        log.note(f"--tz is used in place of the header's zone, UTC{-int(bias) / 60:+g}.")
    return None if bias is None or log.options.tz else -int(bias)


def _samples(log: Log) -> Iterator[Sample]:
    resources: list[_Resource] = []
    first, delimiter, width = Report(), ",", 0
    for line, text in log.lines():
        if header := _HEADER.match(text):
            delimiter, first = header["delimiter"], Report(offset=_offset(log, header["bias"]), run=line)
            cells = _cells(text, delimiter)
            resources, width = _resources(log, cells), len(cells)
            yield SKIPPED
        elif not resources or not text.lstrip(' "')[:1].isdigit():
            yield from [SKIPPED] if text.strip(' "\t,;') else []
        elif len(cells := _cells(text, delimiter)) < width or text.count('"') % 2 or any(cells[width:]):
            yield Sample(line=line, problem=f"the row does not have its header's {width} fields; it may be cut short")
        else:
            for each in resources:
                yield _sample(replace(first, host=each.host, time=cells[0]), each, cells, line)


def _cells(text: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))]


def _sample(report: Report, resource: _Resource, cells: list[str], line: int) -> Sample:
    """A blank is a missing value, as in the first row, and never zero."""
    figures: dict[str, object] = {name: cells[column] for name, column in resource.columns.items() if cells[column]}
    try:
        figures |= {name: 1000 * number(value, name) for name, value in figures.items() if name.endswith("await")}
    except Unreadable as error:
        return Sample(report, line=line, problem=str(error))
    # In the first row, the averages for each transfer read 0 while the rates are blank.
    is_blank = not any(not name.endswith("await") or value for name, value in figures.items())
    return Sample(report, resource.kind, resource.name, None if is_blank else figures, line)


def _read(log: Log) -> Reading:
    reading = read_samples(log, _samples(log), ADVICE, "perfmon writes them so")
    # A line holds many resources. It counts once: as rejected if any is, or else as kept if any is.
    once = "(row_number() over (partition by record order by problem is null, skip) = 1)::integer"
    return replace(
        reading, counters=f"select * replace ({once} as rows) from ({reading.counters}) where record is not null"
    )


PERFMON = Format("perfmon", lambda log: bool(_HEADER.search(log.head)), _read)
