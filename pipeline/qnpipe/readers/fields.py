"""Which column of a plain table is which field, and so which shape the table has."""

from collections.abc import Mapping
from itertools import pairwise
from statistics import median

from qnpipe.errors import UsageError, listing, suggest
from qnpipe.readers.instants import instant
from qnpipe.readers.log import Log
from qnpipe.readers.reading import NotALog
from qnpipe.readers.table import SAMPLE_ROWS, Column, Table
from qnpipe.readers.values import split_header

_TIMESTAMP = "timestamp time ts datetime date_time time_stamp event_time t date"
_START = "start start_time start_timestamp started started_at begin begin_time"
_END = "end end_time end_timestamp ended ended_at"
_DURATION = "duration response_time latency elapsed elapsed_time request_time sojourn_time"
_PLACE = {
    "station": "station service resource node queue device component tier server host",
    "class": "class request_class request_type job_class endpoint operation transaction label activity",
}
_REQUEST = _PLACE | {
    "request_id": "request_id req_id requestid request trace_id job_id job case_id case id",
    "user": "user user_id userid session_id session client_id",
    "ok": "ok success successful",
    "weight": "weight",
}

# Each field's headers, best first. A column goes to the first field that claims it.
SHAPES: dict[str, dict[str, str]] = {
    "stream": {"timestamp": _TIMESTAMP, "event": "event event_type type action kind"} | _REQUEST,
    "stays": {
        "arrival": f"arrival arrival_time arrived arrived_at arrive received enqueued {_START}",
        "completion": "completion completion_time completed completed_at complete complete_timestamp "
        f"departure departure_time finish finish_time finished finished_at {_END}",
        "duration": _DURATION,
        "start": f"service_start service_start_time {_START}",
        "service_time": "service_time processing_time",
    }
    | _REQUEST,
    "counters": {
        "start": f"{_START} interval_start window_start from",
        "end": f"{_END} interval_end window_end to",
        "timestamp": _TIMESTAMP,
        "arrivals": "arrivals",
        "completions": "completions departures requests request_count count",
        "throughput": "throughput tps rps qps requests_per_second requests_per_sec requests_per_s req_per_s",
        "busy_time": "busy_time busy cpu_time",
        "utilization": "utilization utilisation util cpu_utilization cpu_utilisation cpu_util cpu_usage cpu",
        "response_time": f"response_time mean_response_time avg_response_time {_DURATION}",
        "queue_length": "queue_length queue_len",
        "users": "users user_count concurrency",
        "servers": "servers cpus cores",
    }
    | _PLACE,
}
_FIELDS = {field for fields in SHAPES.values() for field in fields}
_COUNTS = {"arrivals", "completions", "throughput", "busy_time", "utilization", "queue_length", "users"}
_EDGES = {"arrival", "completion", "duration"}


def find_fields(log: Log, table: Table) -> tuple[str, dict[str, Column]]:
    """The table's shape and the column of each field."""
    for flag, fields in (("--map", log.options.map), ("--unit", log.options.unit)):
        for field in fields.keys() - _FIELDS:
            raise UsageError(f"{flag}: '{field}' is not a field. {suggest(field, sorted(_FIELDS))}")
    mapped = {field: find_column(log, table, str(name)) for field, name in log.options.map.items()}
    found = {shape: _claim(table, SHAPES[shape], mapped) for shape in SHAPES if mapped.keys() <= SHAPES[shape].keys()}
    stream, stays, counters = (found.get(shape, {}) for shape in SHAPES)
    timed = "timestamp" in counters or "end" in counters
    if {"timestamp", "event"} <= stream.keys() and "duration" not in stays:
        return "stream", stream
    if timed and counters.keys() & _COUNTS and "arrival" not in _claim(table, {"arrival": "arrival"}, {}):
        return "counters", counters
    if len(stays.keys() & _EDGES) >= 2:
        return "stays", stays
    if "timestamp" in counters and "response_time" in counters and _evenly_spaced(log, counters, stays):
        return "counters", counters
    stamp = _claim(table, {"timestamp": _TIMESTAMP}, {}).get("timestamp")
    if stamp and "duration" in stays:
        log.note(
            f"Each row is taken as one request that ended at '{stamp.name}'. If that is when it began, "
            f"pass --map arrival={stamp.name}."
        )
        return "stays", stays | {"completion": stamp}
    if not found:
        raise UsageError(f"--map: no one shape of table has the fields {listing(mapped)}. See docs/logs.md.")
    raise _no_shape(log, table)


def find_column(log: Log, table: Table, name: str) -> Column:
    """The column with this header, whatever its case and spacing, or at this position from 1."""
    for same in (str, str.casefold, split_header):
        for column in table.columns:
            if column.name and same(column.name) == same(name):
                return column
    if name.isdecimal() and 1 <= int(name) <= len(table.columns):
        return table.columns[int(name) - 1]
    headers = [column.name for column in table.columns if column.name]
    choices = (
        suggest(name, headers) if headers else f"It has no header: give a position from 1 to {len(table.columns)}."
    )
    raise log.error(f"there is no column '{name}', which --map names. {choices}")


def _claim(table: Table, fields: Mapping[str, str], mapped: Mapping[str, Column]) -> dict[str, Column]:
    claimed = dict(mapped)
    for field, headers in fields.items():
        free = {split_header(c.name)[0]: c for c in reversed(table.columns) if c not in claimed.values()}
        if field not in claimed and (header := next((h for h in headers.split() if h in free), None)):
            claimed[field] = free[header]
    return claimed


def _evenly_spaced(log: Log, counters: Mapping[str, Column], stays: Mapping[str, Column]) -> bool:
    """Whether rows with only a time and a response time are a monitor's means, rather than requests."""
    if "response_time" in log.options.map or "timestamp" in log.options.map:
        return True
    if "duration" in log.options.map or "request_id" in stays:
        return False
    column = counters["timestamp"]
    stamps = f"select epoch({instant(log, column, 'timestamp').sql}) from ({column.table}) limit {SAMPLE_ROWS}"
    times = sorted({time for (time,) in log.db.execute(stamps).fetchall() if time is not None})
    steps = [later - earlier for earlier, later in pairwise(times)] or [0]
    usual = median(steps)
    return usual >= 5 and sum(abs(step - usual) < 0.05 * usual for step in steps) >= 0.8 * len(steps)


def _no_shape(log: Log, table: Table) -> Exception:
    headers = [column.name for column in table.columns if column.name]
    have = f"its columns ({listing(headers, 12)})" if headers else "its columns, which have no header,"
    text = (
        f"{have} are not those of a log. It needs two of arrival, completion and duration; or timestamp and event; "
        "or timestamp and a counter such as completions or utilization. Name them with --map FIELD=COLUMN, "
        "where COLUMN is a header or a position from 1."
    )
    return log.error(text, 1) if log.options.map else NotALog(f"{log.path}: {text}")
