"""Columns of text as numbers, durations, fractions and flags, in SQL. What does not convert is NULL."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from qnpipe.errors import UsageError
from qnpipe.readers.log import Log
from qnpipe.readers.table import Column, Table
from qnpipe.units import SECONDS

MISSING = "('', '-', 'na', 'n/a', 'nan', 'null', 'none')"

_UNIT_WORDS = {
    "ns": "ns|nanos|nanoseconds?",
    "us": "us|µs|μs|usecs?|micros|microseconds?",
    "ms": "ms|msecs?|millis|milliseconds?",
    "s": "s|secs?|seconds?",
    "min": "mins?|minutes?",
    "h": "h|hrs?|hours?",
    "percent": "%|pct|percent|percentage",
}


@dataclass(frozen=True)
class Value:
    """SQL for a converted column, and what the column should have held."""

    sql: str
    column: Column
    expected: str = ""
    """Such as `a number`; empty where any text will do."""


def select_values(table: Table, values: Mapping[str, Value], required: tuple[str, ...] = ()) -> str:
    """SQL for a table's rows with the named values. One that is unreadable, or required and blank, is a problem."""
    checks = ["problem"]
    for name, value in values.items():
        raw = f"{value.column.sql}::varchar"
        blank = f"'{name} is empty'" if name in required else "null"
        if value.expected or name in required:
            checks.append(
                f"""case when "{name}" is not null then null
                when coalesce(lower(trim({raw})), '') in {MISSING} then {blank}
                else '{name} is ''' || left({raw}, 60) || ''', which is not {value.expected}' end"""
            )
    converted = ", ".join(f'{value.sql} as "{name}"' for name, value in values.items())
    names = ", ".join(f'"{name}"' for name in values)
    return (
        f"select record, coalesce({', '.join(checks)}) as problem, skip, {names} "
        f"from (select *, {converted} from ({table.sql}))"
    )


def split_header(header: str) -> tuple[str, str | None]:
    """A header as lower-case words joined by `_`, and the unit that it names, as `Duration (ms)` does."""
    words = re.findall(r"%|[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    if "%" in words:
        return "_".join(word for word in words if word != "%"), "percent"
    for unit, spelling in _UNIT_WORDS.items():
        if len(words) > 1 and re.fullmatch(spelling, words[-1]) and words[-2] != "per":
            return "_".join(words[:-1]).removesuffix("_in"), unit
    return "_".join(words), None


def time_unit(log: Log, column: Column, field: str) -> str | None:
    """The unit of time that `--unit` or the header gives."""
    unit = log.options.unit.get(field) or split_header(column.name)[1]
    if unit is not None and unit not in SECONDS:
        raise UsageError(f"{log.path}: {field} is a time, and '{unit}' is no unit of time. Pass --unit {field}=s.")
    return unit


def text(log: Log, column: Column, field: str) -> Value:
    return Value(f"nullif(trim({column.sql}::varchar), '')", column)


def number(log: Log, column: Column, field: str) -> Value:
    return Value(f"nullif(try_cast({column.sql} as double), 'nan'::double)", column, "a number")


def duration(log: Log, column: Column, field: str, default_unit: str = "s") -> Value:
    """Seconds."""
    if column.type == "INTERVAL":
        return Value(f"epoch({column.sql})", column, "a duration")
    scale = SECONDS[time_unit(log, column, field) or default_unit]
    return Value(f"({number(log, column, field).sql} * {scale!r}::double)", column, "a number")


def fraction(log: Log, column: Column, field: str) -> Value:
    """A share of 1. A `%` in the header or in the value means percent."""
    unit = log.options.unit.get(field) or split_header(column.name)[1] or "fraction"
    if unit not in ("percent", "fraction"):
        raise UsageError(f"{log.path}: {field} is a share, not a time. Pass --unit {field}=percent or =fraction.")
    raw = f"{column.sql}::varchar"
    bare = f"nullif(try_cast(replace({raw}, '%', '') as double), 'nan'::double)"
    scale = "100" if unit == "percent" else f"case when contains({raw}, '%') then 100 else 1 end"
    return Value(f"({bare} / {scale})", column, "a number")


def flag(log: Log, column: Column, field: str) -> Value:
    """True for success, which a word or an HTTP status may tell."""
    word = f"lower(trim({column.sql}::varchar))"
    return Value(
        f"""case
            when {word} in ('true', '1', '1.0', 't', 'yes', 'y', 'ok', 'success', 'passed') then true
            when {word} in ('false', '0', '0.0', 'f', 'no', 'n', 'ko', 'error', 'fail', 'failed', 'failure') then false
            when try_cast({word} as integer) between 100 and 599 then try_cast({word} as integer) < 400
        end""",
        column,
        "true or false",
    )


def shifted(instant: str, seconds: str) -> str:
    """SQL for an instant moved by a number of seconds; NULL where that is beyond any calendar."""
    return f"case when abs({seconds}) < 1e11 then {instant} + to_microseconds((({seconds}) * 1e6)::bigint) end"
