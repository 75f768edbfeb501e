"""Which column of a plain table is which field, and so which shape the table has."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from statistics import median

from qnpipe.errors import UsageError, listing, suggest
from qnpipe.readers.headers import ACTIVITY, CASE, FIELDS, HOST, SHAPES, TIMESTAMP, split_header
from qnpipe.readers.instants import instant, is_clock
from qnpipe.readers.log import Log
from qnpipe.readers.options import Options
from qnpipe.readers.reading import NotALog
from qnpipe.readers.streams import is_step
from qnpipe.readers.table import SAMPLE_ROWS, Column, Table
from qnpipe.readers.values import FAILURE, SUCCESS

Fields = dict[str, Column]

INSTANTS = ("arrival", "start", "completion", "end", "timestamp")
_COUNTS = {"arrivals", "completions", "throughput", "busy_time", "utilization", "queue_length", "users"}
_EDGES = {"arrival", "completion", "duration"}
_RIVALS = (("busy_time", "utilization"), ("completions", "throughput"), ("start", "service_time"))
_SHARES = ("percent", "fraction")
_CORE = re.compile(r"(cpu|core)? ?\d{1,3}|all|-1", re.I)
_DATE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{1,4}([ T]00:00(:00)?)?|\d{8}|[A-Za-z]+ \d\d?, \d{4}")


def check_field_names(options: Options) -> None:
    for flag, names in (("--map", options.map), ("--unit", options.unit)):
        for field in names.keys() - FIELDS:
            raise UsageError(f"{flag}: '{field}' is not a field. {suggest(field, sorted(FIELDS))}")


def find_fields(log: Log, table: Table) -> tuple[str, Fields]:
    """The table's shape and the column of each field."""
    mapped = _mapped(log, table)
    shape, fields = _shape(log, table, mapped)
    fields = _without_rivals(fields, {*mapped, *log.options.unit})
    if shape == "counters":
        fields = _with_parts(log, table, fields, mapped)
    elif is_process_log(fields):
        fields = _for_process(log, fields, mapped)
    fields |= {name: _dated(table, fields[name]) for name in INSTANTS if name in fields}
    _note_choice(log, table, fields, mapped)
    return shape, fields


def _note_choice(log: Log, table: Table, fields: Fields, mapped: Fields) -> None:
    inferred = [
        f"{field}='{column.name}'"
        for field, column in fields.items()
        if field not in mapped and split_header(column.name)[0].removesuffix("_time") != field.removesuffix("_time")
    ]
    if inferred:
        log.note(f"Columns taken as {', '.join(inferred)}. --map chooses others.")
    used = " ".join(column.sql for column in fields.values())
    if unused := [column.name for column in table.columns if column.name and column.sql not in used]:
        log.note(f"Columns not used: {listing(unused)}.")


def is_process_log(fields: Mapping[str, Column]) -> bool:
    """Whether the table is a process-mining export, where a row is work on a case."""
    return _is_named(fields.get("request_id"), CASE) and any(
        _is_named(peer, ACTIVITY) for peer in fields["request_id"].peers
    )


def find_column(log: Log, table: Table, name: str) -> Column:
    """The column with this header, whatever its case and spacing, or at this position from 1."""
    if column := _look_up(table, name):
        return column
    raise log.error(_no_column(table, name))


def _look_up(table: Table, name: str) -> Column | None:
    for same in (str, str.casefold, split_header, lambda header: split_header(header)[0]):
        for column in table.columns:
            if column.name and same(name) and same(column.name) == same(name):
                return column
    return table.columns[int(name) - 1] if name.isdecimal() and 1 <= int(name) <= len(table.columns) else None


def _no_column(table: Table, name: str) -> str:
    headers = [column.name for column in table.columns if column.name]
    advice = suggest(name, headers) if headers else f"It has no header: give a position from 1 to {len(table.columns)}."
    return f"there is no column '{name}', which --map names. {advice}"


def _mapped(log: Log, table: Table) -> Fields:
    names = [str(name) for name in log.options.map.values()]
    if names and not any(_look_up(table, name) for name in names):
        raise NotALog(f"{log.path}: {_no_column(table, names[0])}")
    return {field: find_column(log, table, str(name)) for field, name in log.options.map.items()}


def _shape(log: Log, table: Table, mapped: Fields) -> tuple[str, Fields]:
    found = {shape: _claim(table, SHAPES[shape], mapped) for shape in SHAPES if mapped.keys() <= SHAPES[shape].keys()}
    if not found:
        raise UsageError(f"--map: no one shape of table has the fields {listing(mapped)}. See docs/logs.md.")
    stream, stays, counters = (found.get(shape, {}) for shape in SHAPES)
    if "start" in stays and "arrival" not in stays:
        stays["arrival"] = stays.pop("start")
    stamp = _claim(table, {"timestamp": TIMESTAMP}, {}).get("timestamp")
    edges = len(stays.keys() & _EDGES)
    is_per_request = "request_id" in stays and not _is_named(stays["request_id"], "id job")
    is_per_request |= _is_named(stays.get("arrival"), "arrival arrival_time")
    if {"timestamp", "event"} <= stream.keys() and edges < 2 and ("duration" not in stays or _has_pairs(stream)):
        return "stream", stream
    is_timed = counters.keys() & {"timestamp", "start", "end"}
    if is_timed and counters.keys() & _COUNTS and not (is_per_request and edges + bool(stamp) >= 2):
        return "counters", counters
    if edges >= 2:
        return "stays", _without_row_numbers(stays, mapped)
    if {"timestamp", "response_time"} <= counters.keys() and _evenly_spaced(log, table, counters, stays):
        return "counters", counters
    if stamp and stamp not in stays.values() and edges == 1:
        edge = "arrival" if "completion" in stays else "completion"
        if "duration" in stays:
            log.note(
                f"Each row is taken as one request that ended at '{stamp.name}'. If that is when it began, "
                f"pass --map arrival={stamp.name}."
            )
        return "stays", _without_row_numbers(stays, mapped) | {edge: stamp}
    raise _no_shape(log, table)


def _without_rivals(fields: Fields, named: set[str]) -> Fields:
    """Where two columns tell the same quantity, the one that a flag names is used."""
    unused = {usual for usual, other in _RIVALS if other in named & fields.keys() and usual not in named}
    if "utilization" in fields and "busy_time" not in named and _is_named(fields.get("busy_time"), "cpu_time"):
        unused.add("busy_time")
    if fields.keys() >= _EDGES:
        unused.add(next((edge for edge in ("duration", "completion", "arrival") if edge not in named), "duration"))
    return {field: column for field, column in fields.items() if field not in unused}


def _claim(table: Table, fields: Mapping[str, str], mapped: Mapping[str, Column]) -> Fields:
    """Each field's best column. A key within a JSON object may go by its last name, after any with the full name."""
    claimed = dict(mapped)
    names = [(split_header(column.name)[0], column) for column in table.columns]
    leaves = [(split_header(c.name.rpartition(".")[2])[0], c) for c in table.columns if "." in c.name]
    for named in (names, [(leaf, column) for leaf, column in leaves if leaf not in ("id", "type", "count")]):
        for field, headers in fields.items():
            candidates = (column for header in headers.split() for name, column in named if name == header)
            suited = (c for c in candidates if c not in claimed.values() and _suits(field, c))
            if field not in claimed and (column := next(suited, None)):
                claimed[field] = column
    return claimed


def _suits(field: str, column: Column) -> bool:
    """Whether a column's unit and values allow what its name suggests."""
    name, unit = split_header(column.name)
    if _mostly(column, lambda value: value.startswith(('{"', "{}"))):
        return False
    if unit == "min" and any(split_header(peer.name)[0] == f"{name}_max" for peer in column.peers):
        return False
    if field == "utilization":
        return unit in _SHARES or (unit is None and not (name == "cpu" and _holds_cores(column)))
    if field == "busy_time":
        return unit not in _SHARES and not _mostly(column, lambda value: value.endswith("%"))
    if field == "event":
        return name == "event" or _mostly(column, lambda value: is_step(value) and (len(value) > 1 or "event" in name))
    if field == "ok" and not name.endswith(("ok", "success", "successful", "succeeded")):
        return all(value.lower() in SUCCESS + FAILURE or re.fullmatch(r"[1-5]\d\d", value) for value in column.sample)
    if field == "completions" and name == "completed":
        return _mostly(column, lambda value: value.isdecimal() and len(value) < 9)
    return unit not in _SHARES and (unit is None or field not in ("arrivals", "completions", "users", "servers"))


def _mostly(column: Column, holds: Callable[[str], object]) -> bool:
    first = column.sample[:100]
    return 2 * sum(bool(holds(value)) for value in first) > len(first)


def _is_named(column: Column | None, headers: str) -> bool:
    return column is not None and split_header(column.name)[0] in headers.split()


def _has_pairs(stream: Fields) -> bool:
    return len({value.lower() for value in stream["event"].sample if is_step(value)}) > 1


def _holds_cores(column: Column) -> bool:
    """Core numbers are small whole numbers that come round in order."""
    cores = list(dict.fromkeys(column.sample))
    numbers = [int(core) for core in cores if core.isdecimal() and len(core) < 4]
    comes_round = all(core == cores[i % len(cores)] for i, core in enumerate(column.sample))
    has_share = any(_is_named(peer, SHAPES["counters"]["utilization"]) for peer in column.peers if peer is not column)
    is_numbered = comes_round and numbers == list(range(len(numbers)))
    return bool(cores) and all(map(_CORE.fullmatch, cores)) and (has_share or is_numbered)


def _without_row_numbers(stays: Fields, mapped: Fields) -> Fields:
    """An `id` that no two stays share would make each stay at a station a whole request."""
    ids, stations = stays.get("request_id"), stays.get("station")
    is_guess = ids and "request_id" not in mapped and _is_named(ids, "id")
    if is_guess and ids and stations and len(set(stations.sample)) > 1 and len(set(ids.sample)) == len(ids.sample):
        return {field: column for field, column in stays.items() if field != "request_id"}
    return stays


def _for_process(log: Log, fields: Fields, mapped: Fields) -> Fields:
    """An activity is a step of a case, not its kind. Work queues for a resource, or else for the activity."""
    if "class" in mapped or not _is_named(fields.get("class"), ACTIVITY):
        return fields
    others = {field: column for field, column in fields.items() if field != "class"}
    if "station" in fields and "station" not in mapped:
        log.note(f"Each resource is a station. For each activity instead, pass --map station={fields['class'].name}.")
    return {"station": fields["class"]} | others


def _with_parts(log: Log, table: Table, fields: Fields, mapped: Fields) -> Fields:
    """Name the station `HOST/DEVICE` or `HOST/cpu3` where the table has a column for each part."""
    if "station" in mapped:
        return fields
    free = [column for column in table.columns if column not in fields.values()]
    parts = [column for column in free if _is_named(column, HOST)][:1]
    if not _is_named(fields.get("station"), "device disk resource"):
        parts = []
    parts += [fields["station"]] if "station" in fields else []
    cells = [f"nullif(trim({column.sql}::varchar), '')" for column in parts]
    for core in [c for c in free if _is_named(c, "cpu core") and all(map(_CORE.fullmatch, c.sample)) and c.sample][:1]:
        parts.append(core)
        cells.append(f"'cpu' || regexp_extract(trim({core.sql}::varchar), '^[a-zA-Z ]*(\\d+)$', 1)")
    if parts in ([], [fields.get("station")]):
        return fields
    name = "/".join(column.name for column in parts)
    return fields | {"station": replace(parts[0], name=name, sql=f"concat_ws('/', {', '.join(cells)})", type="VARCHAR")}


def _dated(table: Table, column: Column) -> Column:
    """Times of day joined with the dates in another column: `start_date` for `start_time`, or the only one."""
    stem = re.sub(r"_?(time|date)$", "", split_header(column.name)[0])
    dates = [peer for peer in table.columns if _mostly(peer, _DATE.fullmatch)]
    clocks = [peer for peer in table.columns if is_clock(peer) and _is_named(peer, f"{stem}_time".lstrip("_"))]
    clock = column if is_clock(column) else clocks[0] if column in dates and clocks else None
    named = [peer for peer in dates if _is_named(peer, f"{stem}_date")] or [
        p for p in dates if _is_named(p, "date day")
    ]
    if clock is None or not (dates := [column] if column in dates else named or dates):
        return column
    day, midnight = dates[0], "[ T]00:00(:00)?$"
    joined = f"(regexp_replace(trim({day.sql}::varchar), '{midnight}', '') || ' ' || trim({clock.sql}::varchar))"
    sample = tuple(f"{re.sub(midnight, '', d)} {c}" for d, c in zip(day.sample, clock.sample, strict=False))
    return replace(clock, name=f"{day.name} {clock.name}", sql=joined, type="VARCHAR", sample=sample)


def _evenly_spaced(log: Log, table: Table, counters: Fields, stays: Fields) -> bool:
    """Whether rows with only a time and a response time are a monitor's means, rather than requests."""
    if "response_time" in log.options.map or "timestamp" in log.options.map or "duration" not in stays:
        return "duration" not in log.options.map
    if "duration" in log.options.map or "request_id" in stays:
        return False
    column = _dated(table, counters["timestamp"])
    stamps = f"select epoch({instant(log, column, 'timestamp').sql}) from ({column.table}) limit {SAMPLE_ROWS}"
    times = sorted({time for (time,) in log.db.execute(stamps).fetchall() if time is not None})
    steps = [later - earlier for earlier, later in pairwise(times)]
    usual = median(steps or [0])
    series = len(set(zip(*(counters[name].sample for name in ("station", "class") if name in counters), strict=False)))
    is_even = usual >= 5 and sum(abs(step - usual) < 0.05 * usual for step in steps) >= max(2, 0.8 * len(steps))
    if is_even := is_even and len(column.sample) <= 1.1 * len(times) * max(series, 1):
        name = counters["response_time"].name
        log.note(
            f"Rows are evenly spaced, so '{name}' is taken as a mean. For one request a row, --map duration={name}."
        )
    return is_even


def _no_shape(log: Log, table: Table) -> Exception:
    headers = [column.name for column in table.columns if column.name]
    have = f"its columns ({listing(headers, 12)})" if headers else "its columns, which have no header,"
    text = (
        f"{have} are not those of a log. It needs two of arrival, completion and duration; or timestamp and event; "
        "or timestamp and a counter such as completions or utilization. Name them with --map FIELD=COLUMN, "
        "where COLUMN is a header or a position from 1."
    )
    return log.error(text, 1) if log.options.map else NotALog(f"{log.path}: {text}")
