"""What response times say of the classes' demands at a monitored station, under assumptions that are checked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnpipe.fitting.data.busy import given_background, load_varies, mix_varies
from qnpipe.fitting.data.laws import column_means, mean
from qnpipe.fitting.data.sample import Stays
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.regression import Regression
from qnpipe.fitting.estimation.demand.service import Queue, rebuild
from qnpipe.fitting.estimation.demand.utilization import stretch
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, ratio

STEADY = 0.9
"""Above this utilization a period's response time says more of its history than of its load."""
_FEWEST_STAYS = 500
_PRECISE = 0.05
"""The largest standard error, as a share of a class's demand, at which classes of a constant mix are told apart."""
_USEFUL = 0.25
"""The same where the mix varies, so that the alternative is a regression that is seldom better."""


@dataclass(frozen=True)
class Proportions:
    basis: str
    station: Station
    times: Array
    """By class: in proportion to its demand, or if `shifted` a constant above it."""
    draws: Array
    shifted: bool = False
    slowed_by: float | None = None
    """For times that should equal the demands: how much of the background may have slowed them, 0 to 1."""


@dataclass(frozen=True)
class _Responses:
    """By period and class, with weights that are 0 where a class was absent or the station overloaded."""

    data: StationData
    times: Array
    weights: Array
    stretch: Array
    """By period, as the regression's utilization implies."""
    least_stretch: Array
    """The same if background never held a request up."""


def read_proportions(data: StationData, base: Regression) -> Iterator[Proportions]:
    own = data.own
    residence = ratio(own.class_response * own.class_throughput, data.system.class_throughput, np.nan)
    local = bool(np.isfinite(residence).any()) and not data.logged.traced
    if not (local or data.holds_the_queue):
        return
    work = data.system.class_throughput @ base.demand / data.logged.replicas
    busy = (base.line.fitted + given_background(data)) / data.logged.replicas
    times = residence if local else data.system.class_response
    expected = stretch(busy, data.servers)
    usable = np.isfinite(times) & (np.maximum(busy / data.servers, own.busy / data.capacity) < STEADY)[:, None]
    weights = usable * data.requests / expected[:, None] ** 2
    if not weights.any(axis=0).all():
        return
    responses = _Responses(data, np.nan_to_num(times), weights, expected, stretch(work, data.servers))
    stays = data.stays if local else data.request_stays
    if stays and len(stays.arrival) >= _FEWEST_STAYS and (local or data.logged.replicas == 1):
        yield from _from_stays(data, stays, local)
    if load_varies(data, base.demand):
        yield from _from_growth(responses, float(base.demand @ data.mix))
    yield from _from_unqueued(responses)


def _from_stays(data: StationData, stays: Stays, local: bool) -> Iterator[Proportions]:
    """If the stays behave as at this one queue and nothing else, their service times can be rebuilt."""
    queue = Queue(stays)
    service = rebuild(queue, data.servers)
    station, times, used = service.station, service.times, np.ones(queue.size, dtype=bool)
    if data.servers == 1 and np.quantile(queue.overtaken, 0.99) == 0 and station.discipline == "fcfs":
        # Between two queued requests the server does only the second, and the background that came between them.
        queued, gaps = queue.found >= 2, np.diff(stays.arrival, prepend=0)
        if queued.sum() >= _FEWEST_STAYS and (centred := gaps[queued] - gaps[queued].mean()).any():
            excess = (times - ratio(times, queue.relative(times)))[queued]
            slope, error = centred @ excess / (centred @ centred), excess.std() / np.sqrt(centred @ centred)
            if slope > 3 * error or not service.shown:
                times, used = times - slope * gaps, queued
    if used.all() and not (service.shown and _alike_when_queued(queue, times, data.servers)):
        return
    classes = np.where(used, stays.classes, -1)
    work, counts = (data.by_class(stays.slots, classes, amounts) for amounts in (times, np.ones(queue.size)))
    values, draws = data.bootstrap.ratios(data.times, work, counts)
    visits = data.per_request(data.own.throughput, data.own.class_throughput)[0] if local else 1.0
    if counts.any(axis=0).all() and (values > 0).all():
        waits = float(queue.lasts.sum() > 1.15 * service.times.sum())
        yield Proportions("their rebuilt service times", station, values * visits, draws * visits, slowed_by=waits)


def _alike_when_queued(queue: Queue, times: Array, servers: float) -> bool:
    """A little time spent elsewhere shows in the lightest class: it is counted in full only when nobody shares."""
    classes, values = queue.stays.classes, queue.relative(times)
    lightest = classes == classes[ratio(times, values, np.inf).argmin()]
    alone, queued = values[lightest & (queue.found < servers)], values[lightest & (queue.found >= servers)]
    if min(len(alone), len(queued)) < 30:
        return True
    return bool(alone.mean() - queued.mean() <= max(0.04, 3 * values.std() * np.sqrt(1 / len(alone) + 1 / len(queued))))


def _from_growth(responses: _Responses, overall: float) -> Iterator[Proportions]:
    """Under processor sharing R = L + D·g(load), whatever is spent elsewhere. Under FCFS R = L + D + wait(load)."""
    data, times, weights = responses.data, responses.times, responses.weights
    level = column_means(times / responses.stretch[:, None], weights)
    common = ratio((weights * times).sum(axis=1), weights @ level)[:, None]
    levels, level_draws = data.bootstrap.ratios(data.times, weights * times, weights * common)
    slopes, slope_draws = _slopes(responses, times, common)
    if not (slopes > 0).all() or not _grows_as_expected(responses, common * (level @ data.mix), overall):
        return
    shares, errors = _shares(data, slopes, slope_draws)
    sharing, varies = Station(servers=data.servers), mix_varies(data)
    # Each class's time at one load, which is far better known than its slope.
    loads = column_means(np.broadcast_to(common, weights.shape), weights)
    usual, usual_draws = (item * loads - slopes * (loads - loads @ data.mix) for item in (levels, level_draws))
    lined_up = _line_up(usual, slopes, shares * errors), _line_up(usual_draws, slope_draws, shares * errors)
    readings = [
        ("their response times, which stay in proportion", levels, level_draws, errors[levels.argmin()]),
        ("how their response times grow with load", *lined_up, 0.0),
        ("how their response times grow with load", slopes, slope_draws, 0.0),
    ]
    unloaded = column_means(times / responses.least_stretch[:, None], weights)
    spread_enough = np.ptp(np.log(slopes)) >= 0.8 * np.ptp(np.log(levels)) - 2 * errors.max()
    for basis, values, draws, unchecked in readings if spread_enough or varies else ():
        offered, doubt = _shares(data, values, draws)
        agrees = (np.abs(offered / shares - 1) <= np.maximum((2.5 if unchecked else 3.5) * errors, 0.02)).all()
        possible = (overall * offered <= unloaded * (1.15 + 2 * errors)).all()
        if agrees and possible and max(doubt.max(), unchecked) <= (_USEFUL if varies and not unchecked else _PRECISE):
            yield Proportions(basis, sharing, values, draws)
    if varies and (np.abs(shares - 1) <= 0.1 + 3 * errors).all():
        waits = ratio((weights * (times - level)).sum(axis=1), weights.sum(axis=1))[:, None]
        values, draws = data.bootstrap.ratios(data.times, weights * (times - waits + waits.max()), weights)
        in_turn = Station(servers=data.servers, discipline="fcfs")
        yield Proportions("the differences of their response times", in_turn, values, draws, shifted=True)


def _shares(data: StationData, values: Array, draws: Array) -> tuple[Array, Array]:
    """Each class over the mean of them all, and the relative standard error of that."""
    shares = ratio(values, values @ data.mix)
    low, high = np.quantile(ratio(draws, (draws @ data.mix)[:, None]), [0.16, 0.84], axis=0)
    return shares, ratio((high - low) / 2, shares, np.inf)


def _line_up(times: Array, slopes: Array, errors: Array) -> Array:
    """The slopes as they would be if every class spent the same time elsewhere: on a line in the times."""
    weights = 1 / errors.clip(1e-6) ** 2
    weights /= weights.sum()
    apart = times - (times @ weights)[..., None]
    tilt = ratio((apart * slopes) @ weights, apart**2 @ weights)
    return np.asarray((slopes @ weights)[..., None] + tilt[..., None] * apart).clip(0)


def _from_unqueued(responses: _Responses) -> Iterator[Proportions]:
    """Where hardly anyone waits, R = L + D."""
    data, alone = responses.data, 1 / min(responses.data.servers, 1)
    weights = responses.weights * (responses.stretch < 1.08 * alone)[:, None]
    if weights.any(axis=0).all():
        times = responses.times / responses.stretch[:, None]
        values, draws = data.bootstrap.ratios(data.times, weights * times, weights)
        basis = "their response times when there is no queue"
        yield Proportions(basis, Station(servers=data.servers), values, draws, shifted=True)


def _slopes(responses: _Responses, values: Array, against: Array) -> tuple[Array, Array]:
    """For each class. The instrument is log stretch, so that noise in `against` does not flatten them."""
    weights = responses.weights
    # A class's noise is in proportion to its own time, which grows less than the stretch if much is spent elsewhere.
    apart = responses.stretch[:, None] - column_means(responses.stretch[:, None] + 0 * weights, weights)
    level = column_means(values, weights)
    growth = ratio((weights * apart * values).sum(axis=0), (weights * apart**2).sum(axis=0)).clip(0)
    weights = weights * ratio(responses.stretch[:, None], np.maximum(level + growth * apart, level / 2)) ** 2

    def centred(array: Array) -> Array:
        spread = np.broadcast_to(array, weights.shape)
        return np.asarray(spread - column_means(spread, weights))

    instrument = weights * centred(np.log(responses.stretch)[:, None])
    data = responses.data
    return data.bootstrap.ratios(data.times, instrument * centred(values), instrument * centred(against))


def _grows_as_expected(responses: _Responses, pooled: Array, overall: float) -> bool:
    """Whether this station's queue can be what makes response times grow."""
    weights = responses.weights.sum(axis=1)
    instrument = weights * (responses.stretch - mean(responses.stretch, weights))
    seen, least, most = (instrument @ item for item in (pooled[:, 0], responses.least_stretch, responses.stretch))
    return bool(0.4 * overall * least <= seen <= 2 * overall * most)
