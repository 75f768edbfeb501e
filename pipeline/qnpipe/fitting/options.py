"""What a user can tell `fit`. Flags, API keywords and job files share these names."""

import math
from collections.abc import Mapping
from datetime import datetime
from typing import Any

import msgspec

from qnpipe.errors import UsageError
from qnpipe.units import Instant, parse_duration, parse_instant

Span = tuple[datetime, datetime]
ALL_TIME: Span = (datetime(1970, 1, 1), datetime(2200, 1, 1))


class Options(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    window: float | None = None
    include: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()
    group: dict[str, str] = {}
    same: dict[str, str] = {}
    servers: dict[str, float] = {}
    background: dict[str, float] = {}
    pool: dict[str, int] = {}
    method: str | None = None
    cores: dict[str, tuple[tuple[int, ...], ...]] | None = None
    """No flag: the cores that an earlier fit took out of each CPU, to read other data in the same way."""


def make_options(**given: Any) -> Options:
    """Options from keywords, checked before the warehouse is opened. None means not given."""
    plain = {name: value for name, value in given.items() if value is not None}
    for name in plain.keys() & {"include", "exclude"}:
        plain[name] = [plain[name]] if isinstance(plain[name], str) else list(plain[name])
    for name in plain.keys() & {"servers", "background"}:
        plain[name] = _amounts(f"--{name}", plain[name], above_zero=name == "servers")
    if "pool" in plain:
        plain["pool"] = _sizes(plain["pool"])
    if "window" in plain:
        plain["window"] = parse_duration(plain["window"], "--window")
        if plain["window"] < 0.001:
            raise UsageError("--window must be at least 1ms.")
    try:
        return msgspec.convert(plain, Options)
    except msgspec.ValidationError as error:
        cause, _, name = str(error).partition(" - at `$.")
        raise UsageError(f"--{name.strip('`[].0123456789')}: {cause}. See `qnpipe fit --help`.") from None


def _amounts(flag: str, given: object, above_zero: bool) -> dict[str, float]:
    if not isinstance(given, Mapping):
        raise UsageError(f"{flag}: give a number for each station, such as {{'db': 4}}.")
    amounts = {}
    for station, text in given.items():
        try:
            amounts[station] = float(text)
        except (TypeError, ValueError):
            amounts[station] = math.nan
        if not 0 <= amounts[station] <= 100_000 or (above_zero and not amounts[station]):
            least = "above 0" if above_zero else "of 0 or more"
            raise UsageError(f"{flag} {station}: '{text}' is not a number of servers. Give one {least}.")
    return amounts


def _sizes(given: object) -> dict[str, int]:
    if not isinstance(given, Mapping):
        raise UsageError("--pool: give a size for each pool, such as {'workers': 16}.")
    for name, text in given.items():
        if not (str(text).strip().isdecimal() and 1 <= int(text) <= 100_000):
            raise UsageError(f"--pool {name}: '{text}' is not a size. Give a whole number from 1 to 100,000.")
    return {name: int(text) for name, text in given.items()}


def make_span(since: Instant | None, until: Instant | None) -> Span:
    opens = ALL_TIME[0] if since is None else parse_instant(since, "--since")
    closes = ALL_TIME[1] if until is None else parse_instant(until, "--until")
    if opens >= closes:
        raise UsageError(f"--since ({opens}) must come before --until ({closes}).")
    return max(opens, ALL_TIME[0]), min(closes, ALL_TIME[1])
