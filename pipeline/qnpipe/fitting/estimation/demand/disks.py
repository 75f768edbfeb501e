"""Telling a device that serves several requests at once from one that serves them in turn.

A disk's utilization is the share of time in which it has any request. Where it serves one at a time, what it completes
per busy second is the same at every load. Where it serves several, that grows with the number present.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.errors import QnpipeError
from qnpipe.fitting.data.coverage import SYSTEM
from qnpipe.fitting.data.laws import Laws
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.bend import Bend, Measured, find_bend
from qnpipe.solvers.arrays import Array, Counts, ratio
from qnpipe.units import show_number, show_percent

METHOD = "parallel"
_ALWAYS_BUSY = 0.97
_LEAST_ERROR = 0.01
_COARSE_TIME = 1000.0
"""Requests a second. Above this, a monitor's two decimals of queue length say more than its two of milliseconds."""


@dataclass(frozen=True, kw_only=True)
class Disk(StationData):
    """A station whose busy time is its completions times its least time, in place of what the monitor gave."""

    reason: str
    """Why it is taken to serve in parallel."""
    shown: bool
    """False where the data only leave that open."""
    measured: Measured
    """With times that never fall."""
    bend: Bend | None
    least_time: float


@dataclass(frozen=True)
class _Periods:
    """The periods with load, from the lightest, at one replica."""

    rates: Array
    times: Array
    busy: Array
    """The share of time with any request."""
    levels: Counts

    def by_level(self, values: Array) -> Array:
        return np.array([np.median(values[self.levels == level]) for level in range(self.levels[-1] + 1)])


def as_disk(data: StationData, method: str | None) -> StationData:
    """A Disk if the station serves in parallel, and otherwise the data as it was."""
    place = data.logged
    stated = place.servers if place.sized else None
    if method not in (None, METHOD) or stated == 1 or not (periods := _periods(data)):
        return data
    if (reason := _grows(periods)) is None and _is_monitored_disk(data) and (stated or method):
        reason = "the options say so"
    shown = reason is not None
    if not (reason := reason or _left_open(data, periods)):
        return data
    measured = _measured(periods)
    bend = find_bend(measured, stated)
    if stated and bend and bend.capacity < 0.9 * measured.rates[-1]:
        raise QnpipeError(
            f"--servers {place.name}: {stated:g} at once could complete only about {show_number(bend.capacity)}/s, but "
            f"{show_number(measured.rates[-1])}/s were measured. Give more, or leave it out to have it estimated."
        )
    measured = replace(measured, times=_never_falling(measured))
    least = float((bend or measured).times[0])
    # With no bend, all that the checks need is that the device is not taken to be full.
    servers = bend.servers if bend else 2 * max(periods.rates[-1] * least, 1)

    def in_service(laws: Laws) -> Laws:
        busy, unknown = laws.throughput * least, np.full_like(laws.class_busy, np.nan)
        return replace(
            laws, busy=busy, class_busy=unknown, watched=laws.counted, servers=0 * busy + servers * place.replicas
        )

    place = replace(
        place,
        laws=in_service(place.laws),
        servers=servers,
        monitors={"busy_time": place.monitors["completions"], **place.monitors},
        background=0.0 if data.counts_requests and place.background is None else place.background,
    )
    parts = vars(replace(data, logged=place, own=in_service(data.own)))
    return Disk(**parts, reason=reason, shown=shown, measured=measured, bend=bend, least_time=least)


def _is_monitored_disk(data: StationData) -> bool:
    return data.logged.resource == "disk"


def _periods(data: StationData) -> _Periods | None:
    place, own = data.logged, data.own
    pooled = not place.sized and (place.servers or 1) != 1
    if pooled or place.has_stays or "completions" not in place.monitors:
        return None
    if not (place.monitored or _is_monitored_disk(data)):
        return None
    rates, implied = own.throughput / place.replicas, ratio(own.queue, own.throughput, np.nan)
    if not (rates > 0).any():
        return None
    first, second = (implied, own.response) if np.nanmedian(rates) > _COARSE_TIME else (own.response, implied)
    times = np.where(first > 0, first, second)
    # Where no utilization was logged, it is taken as that of a device with no limit.
    busy = own.busy / own.servers if place.watched else -np.expm1(-rates * times)
    rows = np.flatnonzero((times > 0) & (busy > 0) & (rates > 0.02 * np.nanmax(rates)))
    rows = rows[rates[rows].argsort()]
    if not len(rows) or np.median(busy[rows]) > 1.05:
        return None
    return _Periods(rates[rows], times[rows], busy[rows], _levels(rates[rows]))


def _levels(rates: Array) -> Counts:
    levels, start = np.zeros(len(rates), dtype=np.int64), rates[0]
    for row, rate in enumerate(rates):
        if rate - start > min(0.05 * rates[-1], 0.2 * start):
            levels[row:], start = levels[row] + 1, rate
    return levels


def _grows(periods: _Periods) -> str | None:
    """Whether it completes more per busy second as more are present, and more than one at a time could."""
    rates, times, busy = map(periods.by_level, (periods.rates, periods.times, periods.busy))
    pace = rates / busy
    gain, slowing = np.log(pace / pace[0]), np.log(times / times[0])
    # One at a time, a better pace comes only from quicker requests. Sorting a long queue gains far less than this.
    more_present = (slowing > -0.4 * gain) & (gain > np.where(busy[0] >= _ALWAYS_BUSY, 0.15, 0.4) * slowing)
    shown = more_present & (gain > 0.15) & (rates * times.min() > 1.2)
    if not shown.any():
        return None
    level = np.flatnonzero(shown)[-1]
    return (
        f"it completed {show_number(rates[0])}/s when {show_percent(busy[0])} busy but {show_number(rates[level])}/s "
        f"when {show_percent(busy[level])} busy, which one at a time could not"
    )


def _left_open(data: StationData, periods: _Periods) -> str | None:
    """Never idle, at one load only: a full disk and a parallel one with room to spare look the same."""
    place, queues = data.logged, periods.rates * periods.times
    servers_logged = place.servers is not None and not place.sized
    may_be_disk = _is_monitored_disk(data) or (place.resource is None and not servers_logged and data.name != SYSTEM)
    low, high = np.quantile(queues, [0.1, 0.9])
    too_few_for_servers = not place.sized or high < 0.9 * (place.servers or 0)
    if not (may_be_disk and too_few_for_servers and np.quantile(periods.busy, 0.1) >= 0.99 and 2 <= low > high / 1.4):
        return None
    return (
        f"it was never idle, with {show_number(np.median(queues))} requests present, and was measured at one load only"
    )


def _measured(periods: _Periods) -> Measured:
    times, counts = periods.by_level(periods.times), np.bincount(periods.levels)
    gaps = np.abs(np.log(periods.times / times[periods.levels]))
    gaps = gaps[(counts[periods.levels] > 1) & (gaps > 0)]
    scatter = 1.85 * np.median(gaps) if len(gaps) > 2 else 0.0
    return Measured(periods.by_level(periods.rates), times, np.sqrt(scatter**2 / counts + _LEAST_ERROR**2))


def _never_falling(measured: Measured) -> Array:
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(measured.times, weights=measured.errors**-2).x)
