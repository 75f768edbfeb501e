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
from qnpipe.fitting.thresholds import DISK_TIME_ERROR, MATERIAL, NEGLIGIBLE, ROUGH, SATURATED, SLIGHT, SORTING_GAIN
from qnpipe.solvers.arrays import Array, Counts, ratio
from qnpipe.units import show_number, show_percent

METHOD = "parallel"
_MEDIAN_ERROR = 1.85
"""The standard error of a median of n normal values is this many median absolute deviations, over √n."""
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
    """A Disk if the station serves in parallel, and otherwise the data as it was.

    Args:
        data: Any station.
        method: The user's --method. Any but `parallel` takes the station's utilization as it was logged.
    """
    given_servers = data.logged.servers if data.logged.sized else None
    if method not in (None, METHOD) or given_servers == 1 or not (periods := _loaded_periods(data)):
        return data
    evidence = _pace_grows(periods)
    if evidence is None and data.logged.resource == "disk" and (given_servers or method):
        evidence = "the options say so"
    reason = evidence or _left_open(data, periods)
    if reason is None:
        return data

    measured = _by_level(periods)
    bend = find_bend(measured, given_servers)
    if given_servers and bend and bend.capacity < (1 - MATERIAL) * measured.rates[-1]:
        raise QnpipeError(
            f"--servers {data.name}: {given_servers:g} at once could complete only about "
            f"{show_number(bend.capacity)}/s, but {show_number(measured.rates[-1])}/s were measured. "
            "Give more, or leave it out to have it estimated."
        )
    measured = replace(measured, times=_never_falling(measured))
    least_time = float((bend or measured).times[0])
    # With no bend, all that the checks need is that the device is not taken to be full.
    servers = bend.servers if bend else 2 * max(periods.rates[-1] * least_time, 1)
    fields = vars(_with_time_in_service(data, least_time, servers))
    return Disk(
        **fields, reason=reason, shown=evidence is not None, measured=measured, bend=bend, least_time=least_time
    )


def _with_time_in_service(data: StationData, least_time: float, servers: float) -> StationData:
    """As if a monitor had counted the requests in service, each for the least time."""
    logged = data.logged

    def in_service(laws: Laws) -> Laws:
        return replace(
            laws,
            watched=laws.counted,
            busy=laws.throughput * least_time,
            class_busy=np.full_like(laws.class_busy, np.nan),
            servers=np.where(np.isfinite(laws.throughput), servers * logged.replicas, np.nan),
        )

    as_monitored = replace(
        logged,
        laws=in_service(logged.laws),
        servers=servers,
        monitors={"busy_time": logged.monitors["completions"], **logged.monitors},
        # Where its completions are the requests, none of them is background.
        background=0.0 if data.counts_requests and logged.background is None else logged.background,
    )
    return replace(data, logged=as_monitored, own=in_service(data.own))


def _loaded_periods(data: StationData) -> _Periods | None:
    """None unless the station was logged as a disk is: counters of completions and their time, and no pool."""
    logged, own = data.logged, data.own
    is_pool = not logged.sized and (logged.servers or 1) != 1
    if is_pool or logged.has_stays or "completions" not in logged.monitors:
        return None
    rates = own.throughput / logged.replicas
    if not (logged.monitored or logged.resource == "disk") or not (rates > 0).any():
        return None
    by_littles_law = ratio(own.queue, own.throughput, np.nan)
    if np.nanmedian(rates) > _COARSE_TIME:
        times = np.where(by_littles_law > 0, by_littles_law, own.response)
    else:
        times = np.where(own.response > 0, own.response, by_littles_law)
    # Where no utilization was logged, it is taken as that of a device with no limit.
    busy = own.busy / own.servers if logged.watched else -np.expm1(-rates * times)
    rows = np.flatnonzero((times > 0) & (busy > 0) & (rates > NEGLIGIBLE * np.nanmax(rates)))
    rows = rows[rates[rows].argsort()]
    # A share of time cannot be over 1, so more than that is a count of busy servers.
    if not len(rows) or np.median(busy[rows]) > 1 + SLIGHT:
        return None
    return _Periods(rates[rows], times[rows], busy[rows], _levels(rates[rows]))


def _levels(rates: Array) -> Counts:
    """For rising rates. A level is narrow beside the heaviest load, and beside its own."""
    levels = np.zeros(len(rates), dtype=np.int64)
    level, lightest = 0, rates[0]
    for row, rate in enumerate(rates):
        if rate - lightest > min(SLIGHT * rates[-1], MATERIAL * lightest):
            level, lightest = level + 1, rate
        levels[row] = level
    return levels


def _pace_grows(periods: _Periods) -> str | None:
    """The evidence, if it completes more per busy second as more are present, and more than one at a time could."""
    rates, times, busy = map(periods.by_level, (periods.rates, periods.times, periods.busy))
    pace = rates / busy
    gain, slowing = np.log(pace / pace[0]), np.log(times / times[0])
    # One at a time, a better pace comes only from quicker requests, or from sorting a longer queue.
    not_from_quicker = slowing > -SORTING_GAIN * gain
    # A disk that was never idle had a queue to sort from the start, and has little left to gain by it.
    never_idle = busy[0] >= SATURATED
    not_from_sorting = gain > (MATERIAL if never_idle else SORTING_GAIN) * slowing
    several_in_service = rates * times.min() > 1 + ROUGH
    shown = (gain > MATERIAL) & not_from_quicker & not_from_sorting & several_in_service
    if not shown.any():
        return None
    level = np.flatnonzero(shown)[-1]
    return (
        f"it completed {show_number(rates[0])}/s when {show_percent(busy[0])} busy but {show_number(rates[level])}/s "
        f"when {show_percent(busy[level])} busy, which one at a time could not"
    )


def _left_open(data: StationData, periods: _Periods) -> str | None:
    """Never idle, at one load only: a full disk and a parallel one with room to spare look the same."""
    logged, queues = data.logged, periods.rates * periods.times
    servers_logged = logged.servers is not None and not logged.sized
    may_be_disk = logged.resource == "disk" or (logged.resource is None and not servers_logged and data.name != SYSTEM)
    # Deciles leave out the periods in which a test started or stopped.
    shortest, longest = np.quantile(queues, [0.1, 0.9])
    never_idle = np.quantile(periods.busy, 0.1) >= 1 - NEGLIGIBLE
    one_load = shortest > (1 - ROUGH) * longest
    # Servers that were given explain a device that is never idle only if there were enough requests to fill them.
    fills_servers = logged.sized and longest >= (1 - MATERIAL) * (logged.servers or 0)
    if not (may_be_disk and never_idle and one_load and shortest >= 2) or fills_servers:
        return None
    return (
        f"it was never idle, with {show_number(np.median(queues))} requests present, and was measured at one load only"
    )


def _by_level(periods: _Periods) -> Measured:
    """Each level's median time, with an error from the scatter within all the levels."""
    times, counts = periods.by_level(periods.times), np.bincount(periods.levels)
    deviations = np.abs(np.log(periods.times / times[periods.levels]))
    # A period that is its level's median shows no scatter.
    deviations = deviations[(counts[periods.levels] > 1) & (deviations > 0)]
    scatter = _MEDIAN_ERROR * np.median(deviations) if len(deviations) > 2 else 0.0
    return Measured(periods.by_level(periods.rates), times, np.sqrt(scatter**2 / counts + DISK_TIME_ERROR**2))


def _never_falling(measured: Measured) -> Array:
    from scipy.optimize import isotonic_regression

    return np.asarray(isotonic_regression(measured.times, weights=measured.errors**-2).x)
