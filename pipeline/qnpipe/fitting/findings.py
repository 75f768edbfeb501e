"""What a fit noticed, in words that say what to do."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class Finding:
    level: Literal["warning", "note"]
    kind: str
    station: str | None
    message: str


def warning(kind: str, message: str, station: str | None = None) -> Finding:
    """Something for which a forecast may be wrong. It travels with the model."""
    return Finding("warning", kind, station, message)


def note(kind: str, message: str, station: str | None = None) -> Finding:
    """A choice that the fit made."""
    return Finding("note", kind, station, message)


def instant(seconds: float) -> datetime:
    return _EPOCH + timedelta(seconds=float(seconds))


def epoch(moment: datetime) -> float:
    return (moment - _EPOCH).total_seconds()


def show_span(opens: float, closes: float) -> str:
    return f"{instant(opens):%Y-%m-%d %H:%M:%S} to {instant(closes):%Y-%m-%d %H:%M:%S} UTC"
