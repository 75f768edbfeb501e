"""Columns of times as UTC timestamps, in SQL. What does not convert is NULL."""

import re
from datetime import UTC
from statistics import median_low
from zoneinfo import ZoneInfo

from qnpipe.readers.log import Log
from qnpipe.readers.table import Column
from qnpipe.readers.values import Value, number, time_unit
from qnpipe.units import SECONDS

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d?:\d\d(:\d\d(\.\d+)?)?)?\s*(Z|UTC|[-+]\d\d(:?\d\d)?)?")
_ZONED = re.compile(r":\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$")
_SLASHED = re.compile(r"\d\d?/\d\d?/\d\d")
_CLOCKS = ("%H:%M:%S.%f", "%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p")
_DATES = {"dmy": ("%d/%m/%y", "%d/%m/%Y"), "mdy": ("%m/%d/%y", "%m/%d/%Y"), "ymd": ("%y/%m/%d",)}

_EPOCH_UNITS = (("ns", 1e17), ("us", 1e14), ("ms", 1e11), ("s", 1e8))


def instant(log: Log, column: Column, field: str) -> Value:
    """The spelling is told from the column's first values."""
    if column.type == "TIMESTAMP WITH TIME ZONE":
        converted = f"make_timestamp(epoch_us({column.sql}))"
    elif column.type.startswith(("TIMESTAMP", "DATE")):
        converted = local_to_utc(log, f"{column.sql}::timestamp")
    elif _mostly(column, _NUMBER):
        converted = _counted(log, column, field)
    elif _mostly(column, _ISO):
        converted = _iso(log, column)
    else:
        converted = _spelled(log, column, field)
    return Value(converted, column, "a time")


def local_to_utc(log: Log, timestamp: str, announce: bool = True) -> str:
    """SQL that takes a time with no zone to be in `--tz`, or else in UTC."""
    zone = log.options.zone
    if announce and log.options.tz is None:
        log.note("Times name no zone and are taken as UTC. If they are local, pass --tz.")
    if zone is UTC:
        return timestamp
    if isinstance(zone, ZoneInfo):
        return f"make_timestamp(epoch_us(timezone({log.bind(zone.key)}, {timestamp})))"
    return f"({timestamp} - {log.bind(zone.utcoffset(None))})"


def _mostly(column: Column, pattern: re.Pattern[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(value)) for value in column.sample) >= len(column.sample)


def _counted(log: Log, column: Column, field: str) -> str:
    """An epoch, whose size tells its unit, or else time from the start of a run."""
    typical = median_low([float(value) for value in column.sample if _NUMBER.fullmatch(value)] or [0])
    unit = time_unit(log, column, field) or next((u for u, least in _EPOCH_UNITS if typical >= least), "s")
    origin = "timestamp '1970-01-01'"
    if typical * SECONDS[unit] < 1e8:
        if log.options.start_time:
            origin = log.bind(log.options.start_time)
        else:
            log.note(f"Times count from the start of a run, in {unit}, placed at 1970-01-01. --start moves them.")
    micros = f"try_cast({number(log, column, field).sql} * {SECONDS[unit] * 1e6:.12g}::double as bigint)"
    return f"try({origin} + to_microseconds({micros}))"


def _iso(log: Log, column: Column) -> str:
    """A plain cast would drop an offset, so values that have one go through TIMESTAMPTZ."""
    announce = not all(_ZONED.search(value) for value in column.sample)
    local = local_to_utc(log, f"try_cast({column.sql} as timestamp)", announce)
    zoned = f"try(make_timestamp(epoch_us(try_cast({column.sql} as timestamptz))))"
    if log.options.zone is UTC:
        return zoned
    return f"case when regexp_matches(trim({column.sql}), '{_ZONED.pattern}') then {zoned} else {local} end"


def _spelled(log: Log, column: Column, field: str) -> str:
    dates: tuple[str, ...] = ("%Y/%m/%d", "%d.%m.%Y", "%d.%m.%y", "%Y-%m-%d")
    if any(_SLASHED.match(value) for value in column.sample):
        dates = _DATES[log.options.date_order or _date_order(log, column, field)]
    local = [f"{date} {clock}" for date in dates for clock in _CLOCKS]
    return f"""coalesce(
        make_timestamp(epoch_us(try_strptime({column.sql}, '%d/%b/%Y:%H:%M:%S %z'))),
        {local_to_utc(log, f"try_strptime({column.sql}, {local})", not any(map(_ZONED.search, column.sample)))}
    )"""


def _date_order(log: Log, column: Column, field: str) -> str:
    parts = ", ".join(f"max(try_cast(split_part({column.sql}, '/', {i}) as integer))" for i in (1, 2))
    [(first, second)] = log.db.execute(f"select {parts} from ({column.table})").fetchall()
    if (first > 12) == (second > 12):
        raise log.error(
            f"{field} '{column.sample[0]}' could have the day or the month first. Pass --date-order dmy or mdy."
        )
    return "dmy" if first > 12 else "mdy"
