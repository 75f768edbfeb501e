"""Monitors whose clock does not agree with the requests'."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from qnpipe.errors import listing
from qnpipe.fitting.data.coverage import Stretch, length, united
from qnpipe.fitting.data.logged_stations import LoggedStation
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.findings import epoch, instant, show_span
from qnpipe.solvers.arrays import Array, ratio
from qnpipe.sql_files import sql
from qnpipe.units import show_duration
from qnpipe.warehouse.schema import Connection

_HALF_HOUR = 1800
_FURTHEST = 14 * 3600
_MOST_STEPS = 60_000


def no_overlap(seen: Observations, places: Sequence[LoggedStation]) -> str:
    requests = seen.coverage.requests
    theirs = _stretches(seen, places)
    names = listing(place.name for place in places)
    if not theirs or length(united([*requests, *theirs])) < length(requests) + length(theirs) - 1e-3:
        return f"no overlap: {names} and the requests share no whole interval. Widen --since and --until."
    offset = (theirs[0][0] + theirs[-1][1] - requests[0][0] - requests[-1][1]) / 2
    hours = round(offset / 3600) * 3600
    likely = hours if hours and abs(offset - hours) < 900 else round(offset / _HALF_HOUR) * _HALF_HOUR
    fix = _advice(likely) if 0 < abs(likely) <= _FURTHEST else "Ingest logs of the same time, or check --start."
    return (
        f"no overlap: {names} covers {show_span(theirs[0][0], theirs[-1][1])}, and the requests "
        f"{show_span(requests[0][0], requests[-1][1])}. {fix}"
    )


def disagreement(db: Connection, seen: Observations, stations: Sequence[StationData]) -> str | None:
    """For stations that share a monitor: whether another offset in time explains them far better than none."""
    if any(_correlation(item, changes=True) > 0.8 for item in stations):
        return None
    offset = _best_offset(db, seen, stations) or _offset_of_spans(seen, stations)
    if not offset:
        return None
    names = listing(item.name for item in stations)
    return f"the clocks of {names} and of the requests disagree, so the demand there is only rough. {_advice(offset)}"


def _advice(offset: float) -> str:
    zone = round(offset / 900) * 900
    if not zone or abs(offset - zone) > 150:
        return (
            f"The monitor's times seem {show_duration(abs(offset))} {'ahead' if offset > 0 else 'behind'}. Set the "
            "clocks alike, or check whether its stamps mark an interval's start or its end."
        )
    hours, minutes = divmod(abs(zone) // 60, 60)
    return (
        f"The monitor's times seem {hours + minutes / 60:g} h {'ahead' if zone > 0 else 'behind'}, as local time would "
        f"be. Remove its file with `qnpipe forget`, and ingest it again with --tz {'+' if zone > 0 else '-'}"
        f"{hours:02}:{minutes:02}."
    )


def _stretches(seen: Observations, places: Sequence[LoggedStation]) -> list[Stretch]:
    members = [name for place in places for name in place.members]
    return seen.coverage.stretches(members, "busy_time") or seen.coverage.stretches(members, "completions")


def _correlation(data: StationData, changes: bool = False) -> float:
    if len(data.seconds) < 5:
        return 0.0
    series = (np.diff(values, int(changes)) for values in (data.system.throughput, data.own.busy))
    rate, busy = (values - values.mean() for values in series)
    return float(ratio(rate @ busy, np.sqrt((rate @ rate) * (busy @ busy))))


def _offset_of_spans(seen: Observations, stations: Sequence[StationData]) -> float:
    """Two logs of one length, whose starts and ends are both the same whole number of half hours apart."""
    requests, theirs = seen.coverage.requests, _stretches(seen, [item.logged for item in stations])
    early, late = theirs[0][0] - requests[0][0], theirs[-1][1] - requests[-1][1]
    offset = round((early + late) / 2 / _HALF_HOUR) * _HALF_HOUR
    slack = 60 + min(stations[0].logged.monitors["busy_time"].interval, 600)
    matching = max(abs(early - offset), abs(late - offset)) <= slack and abs(offset) <= _FURTHEST
    return offset if matching and max(map(_correlation, stations)) < 0.5 else 0


def _best_offset(db: Connection, seen: Observations, stations: Sequence[StationData]) -> float:
    """By the correlation at every offset, of the levels and of their changes from step to step."""
    windows, interval = seen.windows, stations[0].logged.monitors["busy_time"].interval
    per_step = max(round(max(interval, seen.width / 5) / windows.width), 1)
    step = per_step * windows.width
    steps = windows.slots // per_step
    reach = int(min(_FURTHEST / step, _MOST_STEPS / 4))
    first, count = int(steps[0]) - reach, int(steps[-1] - steps[0]) + 2 * reach + 1
    if count > _MOST_STEPS or len(stations[0].seconds) < 5:
        return 0
    counted = np.bincount(steps - first, seen.system.counted, count)
    rate = np.bincount(steps - first, np.nan_to_num(seen.system.throughput) * seen.system.counted, count) / step
    rate[counted < 0.95 * step] = np.nan
    busy = np.full(count, np.nan)
    for since, until in seen.coverage.spans:
        opens, closes = max(first * step, epoch(since)), min((first + count) * step, epoch(until))
        bounds = {"since": instant(opens), "until": instant(closes), "width_us": round(step * 1e6)}
        names = [name for item in stations for name in item.logged.members]
        for slot, value in db.execute(sql("fitting/monitored_busy"), bounds | {"stations": names}).fetchall():
            busy[slot - first] = value if opens <= slot * step <= closes - step else np.nan
    # An unrelated host may wander in step with the load by chance, but hardly by as much.
    if not (np.nansum(busy) > 0 and np.nansum(rate) > 0) or _variation(busy) < 0.4 * _variation(rate):
        return 0
    for one, other, least in ((np.diff(rate), np.diff(busy), 0.4), (rate, busy, 0.9)):
        found, pairs = _correlations(one, other, reach)
        scores = np.arctanh(found.clip(-0.999, 0.999)) * np.sqrt((pairs - 3).clip(0))
        best = int(np.where(pairs >= max(10, pairs.max() / 2), scores, 0).argmax())
        far_better = 1 - found[best] ** 2 < 0.5 * (1 - max(found[reach], 0) ** 2) or found[reach] < 0.25 * found[best]
        if (
            abs(best - reach) * step >= seen.width / 3
            and best != reach
            and found[best] > least
            and scores[best] > 6.5
            and far_better
        ):
            return (best - reach) * step
    return 0


def _variation(values: Array) -> float:
    return float(np.nanstd(values) / np.nanmean(values))


def _correlations(one: Array, other: Array, reach: int) -> tuple[Array, Array]:
    """Of one[t] with other[t + lag], and the number of pairs, for lags from −reach to reach. NaN is unknown."""
    size = 2 * len(one)

    def spectra(values: Array) -> list[NDArray[np.complex128]]:
        known = np.isfinite(values)
        centred = np.where(known, values - (values[known].mean() if known.any() else 0), 0)
        return [np.fft.rfft(known * centred**power, size) for power in range(3)]

    left, right = spectra(one), spectra(other)

    def sums(i: int, j: int) -> Array:
        return np.roll(np.fft.irfft(np.conj(left[i]) * right[j], size), reach)[: 2 * reach + 1]

    pairs = np.round(sums(0, 0))
    spreads = [(pairs * sums(*square) - sums(*plain) ** 2) for square, plain in (((2, 0), (1, 0)), ((0, 2), (0, 1)))]
    real = np.all([spread > 1e-9 * spread.max() for spread in spreads], axis=0)
    return ratio(pairs * sums(1, 1) - sums(1, 0) * sums(0, 1), np.sqrt(spreads[0] * spreads[1] * real)), pairs
