"""The operational laws, read once in short windows. Every longer period is a sum of these."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil, floor
from typing import Any

import numpy as np

from qnpipe.errors import QnpipeError, UsageError
from qnpipe.fitting.data.coverage import Coverage, Stretch, length
from qnpipe.fitting.data.laws import Laws
from qnpipe.fitting.findings import epoch, instant
from qnpipe.fitting.options import ALL_TIME
from qnpipe.solvers.arrays import Array, Counts
from qnpipe.sql_files import sql
from qnpipe.units import show_duration
from qnpipe.warehouse.schema import Connection

ROUND_WIDTHS = (0.001, 0.01, 0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400)
MOST_ROWS = 40_000
"""Windows × series. It bounds the cost of the laws, whatever the span."""
_WINDOWS = (400, 4000)
_MOST_ASKED_WINDOWS = 100_000
_BY_CLASS = ("throughput", "failed", "busy", "response")
_SPOILS = {
    "completions": ("counted", "arrivals", "throughput", "class_throughput"),
    "busy_time": ("watched", "busy", "class_busy"),
    "response_time": ("response", "class_response"),
    "queue_length": ("queue",),
    "users": ("users",),
}


@dataclass(frozen=True)
class Monitor:
    """How counters report one quantity of one station."""

    edges: Counts
    """The windows at which its intervals begin and end."""
    interval: float
    given_as_share: bool
    servers_given: bool


@dataclass(frozen=True)
class Windows:
    width: float
    slots: Counts
    """Window n starts n widths after the epoch."""
    laws: Mapping[str, Laws]
    """By station, with the classes in the coverage's order."""
    feeds: Mapping[str, Counts]
    """By station and window: the place in `feed_names` of the feed that gave completions, or −1."""
    feed_names: tuple[str, ...]
    monitors: Mapping[tuple[str, str], Monitor]
    """By station and quantity."""

    def feed(self, station: str) -> str | None:
        """The feed that gave most of a station's completions."""
        places = self.feeds[station]
        return self.feed_names[np.bincount(places[places >= 0]).argmax()] if places.max(initial=-1) >= 0 else None


def round_width(seconds: float) -> float:
    """The shortest round width that is at least this long."""
    return next((width for width in ROUND_WIDTHS if width >= seconds), 86400.0 * ceil(seconds / 86400))


def read_windows(db: Connection, coverage: Coverage, asked: float | None) -> Windows:
    width = float(_width(db, coverage, asked))
    first, last = coverage.requests[0][0], coverage.requests[-1][1]
    hull = (floor(first / width) * width, (floor(last / width) + 1) * width)
    stretches = [(max(epoch(since), hull[0]), min(epoch(until), hull[1])) for since, until in coverage.spans]
    feeds = sorted({item.feed for item in coverage.covered})
    names = {"stations": coverage.stations, "classes": coverage.classes, "merges": coverage.merge_rows, "feeds": feeds}
    rows = db.execute(sql("fitting/windows"), names | _bounds(stretches[0][0], stretches[-1][1], width)).fetchnumpy()
    opens = np.asarray(rows["slot"]) * width
    inside = np.any([(opens > a - 1e-6) & (opens + width < b + 1e-6) for a, b in stretches], axis=0)
    if not inside.any():
        raise QnpipeError("there is too little data to fit: the logs cover no time. Ingest more, or widen the span.")
    slots, laws, feed_places = _spread({name: np.asarray(values)[inside] for name, values in rows.items()}, coverage)
    found = db.execute(sql("fitting/monitor_edges"), _bounds(*hull, width)).fetchall()
    monitors = {(station, quantity): Monitor(np.array(edges), *rest) for station, quantity, edges, *rest in found}
    windows = Windows(width, slots, laws, feed_places, tuple(feeds), monitors)
    _blank_crossings(db, windows, coverage)
    return windows


def _bounds(since: float, until: float, width: float) -> dict[str, object]:
    return {"since": instant(since), "until": instant(until), "width_us": round(width * 1e6)}


def _width(db: Connection, coverage: Coverage, asked: float | None) -> float:
    seconds = length(coverage.requests)
    series = {(item.station, coverage.merges.get(item.class_name, item.class_name)) for item in coverage.logged}
    laws = len(series) + len(coverage.stations)
    width = round_width(seconds / np.clip(MOST_ROWS / laws, *_WINDOWS))
    if not any(item.feed.endswith("events") for item in coverage.covered):
        hull = {"since": instant(coverage.requests[0][0]), "until": instant(coverage.requests[-1][1])}
        [(common,)] = db.execute(sql("fitting/common_step"), hull).fetchall()
        exact = [step for step in ROUND_WIDTHS if step >= width and common % round(step * 1e6) == 0]
        if exact:
            return exact[-1]
    if asked is None:
        return width
    if seconds / asked > _MOST_ASKED_WINDOWS:
        raise UsageError(
            f"--window: {show_duration(asked)} cuts {show_duration(seconds)} of data into more than "
            f"{_MOST_ASKED_WINDOWS:,} windows. Give a longer one, or none."
        )
    dividing = [step for step in ROUND_WIDTHS if step <= width and round(asked * 1000) % round(step * 1000) == 0]
    return max(dividing[-1], min(width, round_width(asked / 100)))


def _spread(rows: Mapping[str, Any], coverage: Coverage) -> tuple[Counts, dict[str, Laws], dict[str, Counts]]:
    """Long rows to arrays by window and class."""
    slots, row = np.unique(rows["slot"], return_inverse=True)
    laws, feeds = {}, {}
    order = np.argsort(rows["station"], kind="stable")
    ends = np.searchsorted(rows["station"][order], np.arange(1, len(coverage.stations)))
    for station, here in zip(coverage.stations, np.split(order, ends), strict=True):
        total, part = here[rows["class"][here] < 0], here[rows["class"][here] >= 0]
        arrays: dict[str, Array] = {}
        for name in rows.keys() - {"slot", "station", "class"}:
            arrays[name] = np.full(len(slots), {"counted": 0, "watched": 0, "feed": -1}.get(name, np.nan), float)
            arrays[name][row[total]] = rows[name][total]
        for name in _BY_CLASS:
            arrays[f"class_{name}"] = np.full((len(slots), len(coverage.classes)), np.nan)
            arrays[f"class_{name}"][row[part], rows["class"][part]] = rows[name][part]
        feeds[station] = arrays.pop("feed").astype(np.int64)
        laws[station] = Laws(**arrays)
    return slots, laws, feeds


def _blank_crossings(db: Connection, windows: Windows, coverage: Coverage) -> None:
    """Forget whatever was measured partly outside the spans, so that nothing of held-out time reaches a fit."""
    for edge in {moment for span in coverage.spans for moment in span} - set(ALL_TIME):
        for station, quantity, kind, *stretch in db.execute(sql("fitting/crossings"), {"edge": edge}).fetchall():
            if station not in windows.laws:
                continue
            spoilt = _touching(windows, (stretch[0], stretch[1]))
            if quantity in ("completions", "response_time"):
                of_kind = [i for i, feed in enumerate(windows.feed_names) if feed.endswith(kind)]
                spoilt &= np.isin(windows.feeds[station], [-1, *of_kind])
            for name in _SPOILS[quantity]:
                getattr(windows.laws[station], name)[spoilt] = 0 if name in ("counted", "watched") else np.nan


def _touching(windows: Windows, stretch: Stretch) -> Any:
    opens = windows.slots * windows.width
    return (opens + windows.width > stretch[0] + 1e-6) & (opens < stretch[1] - 1e-6)
