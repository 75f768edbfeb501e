"""Plain tables in the three shapes: stays, a stream of events, and counters."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import islice

from qnpipe.readers import values
from qnpipe.readers.delimited import delimited_table, find_layout
from qnpipe.readers.fields import find_fields
from qnpipe.readers.instants import instant
from qnpipe.readers.intervals import stamped_intervals
from qnpipe.readers.json_lines import head_objects, json_table
from qnpipe.readers.log import Log
from qnpipe.readers.parquet import parquet_table
from qnpipe.readers.reading import Format, NotALog, Reading
from qnpipe.readers.table import Column, Table
from qnpipe.readers.values import Value, select_values, shifted
from qnpipe.sql_files import sql

_STEPS = {
    1: "arrival arrive arrived enter enqueue enqueued in a received submit",
    2: "start started begin dequeue dequeued service service_start s",
    3: "completion complete completed departure depart departed end finish finished done exit leave out c d",
}


def _step(log: Log, column: Column, field: str) -> Value:
    cases = " ".join(
        f"when lower(trim({column.sql}::varchar)) in {tuple(words.split())} then {step}"
        for step, words in _STEPS.items()
    )
    return Value(f"case {cases} end", column, "arrival, start or completion")


_CONVERTERS: dict[str, Callable[[Log, Column, str], Value]] = {
    **dict.fromkeys(("arrival", "start", "completion", "end", "timestamp"), instant),
    **dict.fromkeys(("duration", "service_time", "busy_time", "response_time"), values.duration),
    **dict.fromkeys(("station", "class", "request_id", "user"), values.text),
    "utilization": values.fraction,
    "ok": values.flag,
    "event": _step,
}


def read_table(log: Log, table: Table) -> Reading:
    if not any(column.sample for column in table.columns) and not table.rows:
        raise NotALog(f"{log.path}: the file has a header and no rows. Check that the tool has written to it.")
    shape, columns = find_fields(log, table)
    for name, given in (("station", log.options.station), ("class", log.options.class_)):
        if given and name in columns and name not in log.options.map:
            log.note(f"--{name} names only the rows where '{columns[name].name}' is empty.")
    fields = {name: _CONVERTERS.get(name, values.number)(log, column, name) for name, column in columns.items()}
    return replace(_READERS[shape](log, table, fields), records=table.records, shape=shape)


def _request_columns(fields: Mapping[str, Value]) -> str:
    names = {
        "station": "station",
        "class": "class",
        "request_id": "request_id",
        "user": "user_id",
        "ok": "ok",
        "weight": "weight",
    }
    return ", ".join(f'"{field}" as {name}' if field in fields else f"null as {name}" for field, name in names.items())


def _stays(log: Log, table: Table, fields: Mapping[str, Value]) -> Reading:
    edges = tuple(name for name in ("arrival", "completion", "duration") if name in fields)[:2]
    used = {name: value for name, value in fields.items() if name != "duration" or name in edges}
    arrival = "arrival" if "arrival" in edges else shifted("completion", "-duration")
    completion = "completion" if "completion" in edges else shifted("arrival", "duration")
    start = '"start"' if "start" in fields else "null"
    if "service_time" in fields and "start" not in fields:
        start = shifted(f"({completion})", "-service_time")
    impossible = "case when duration < 0 or duration >= 1e11 then 'no stay can last ' || duration || ' s' end"
    problem = f"coalesce(problem, {impossible})" if "duration" in edges else "problem"
    query = f"""
        select record, {problem} as problem, skip, {_request_columns(fields)},
            {arrival} as arrival_time, {start} as start_time, {completion} as completion_time
        from ({select_values(table, used, edges)})"""
    return Reading(stays=query, rows=table.rows)


def _stream(log: Log, table: Table, fields: Mapping[str, Value]) -> Reading:
    log.db.execute(f"""
        create or replace temp view stream as
        select record, problem, skip, null::varchar as text, "timestamp" as instant, event as step,
            {_request_columns(fields)}
        from ({select_values(table, fields, ("timestamp", "event"))})""")
    log.db.execute(f"create or replace temp table paired as {sql('loading/paired_stream')}")
    [(unpaired,)] = log.db.execute(
        "select count(*) from paired where (arrival_time is null) <> (completion_time is null)"
    ).fetchall()
    if unpaired:
        log.note(f"Arrivals or completions without their partner: {unpaired:,}. They count in rates but not in times.")
    return Reading(stays="select * from paired")


def _counters(log: Log, table: Table, fields: Mapping[str, Value]) -> Reading:
    end = "end" if "end" in fields else "timestamp"
    amounts = [name for name in fields if name not in ("start", "end", "timestamp")]
    query = f"""
        select record, problem, skip, "{end}" as end_time, {'"start" as start_time, ' if "start" in fields else ""}
            {"" if "station" in fields else "null::varchar as station, "} {", ".join(amounts)}
        from ({select_values(table, fields, ("start", end))})"""
    if "start" not in fields:
        query = stamped_intervals(log, query)
    if "throughput" in fields and "completions" not in fields:
        query = f"select *, throughput * epoch(end_time - start_time) as completions from ({query})"
    if "utilization" in fields:
        _check_is_fraction(log, table, query)
    return Reading(counters=query)


def _check_is_fraction(log: Log, table: Table, query: str) -> None:
    """Rejecting only the rows above 1 of a column in percent would keep its idle rows as busy ones."""
    [(above, rows, record, value)] = log.db.execute(f"""
        select count(*) filter (where above), count(utilization),
            min(record) filter (where above), arg_min(utilization, record) filter (where above)
        from (select *, utilization > 1.05 as above from ({query}))""").fetchall()
    if above > max(1, 0.02 * rows):
        line, _ = next(islice((table.records or log.lines)(), record - 1, None))
        raise log.error(
            f"utilization is {value:g}, above 1. If the column is in percent, pass --unit utilization=percent. "
            "It must be a share of all the station's servers.",
            line,
        )


_READERS = {"stays": _stays, "stream": _stream, "counters": _counters}


def _read_delimited(log: Log, delimiter: str | None) -> Reading:
    layout = find_layout(log, delimiter)
    if layout is None:
        raise log.error("no columns were found. Separate them with commas, semicolons or tabs.", 1)
    return read_table(log, delimited_table(log, layout))


def _delimiter(log: Log) -> str | None:
    layout = None if "\0" in log.head[:1000] else find_layout(log)
    return layout.delimiter if layout else None


PARQUET = Format(
    "parquet", lambda log: log.head_bytes.startswith(b"PAR1"), lambda log: read_table(log, parquet_table(log))
)
JSON_LINES = Format("jsonl", lambda log: bool(head_objects(log)), lambda log: read_table(log, json_table(log)))
TSV = Format("tsv", lambda log: _delimiter(log) == "\t", lambda log: _read_delimited(log, "\t"))
CSV = Format("csv", lambda log: _delimiter(log) is not None, lambda log: _read_delimited(log, None))
