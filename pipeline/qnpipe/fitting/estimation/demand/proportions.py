"""What response times say of the classes' demands at a monitored station, under assumptions that are checked."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnpipe.fitting.data.busy import given_background, load_varies, mix_varies
from qnpipe.fitting.data.laws import column_means, mean
from qnpipe.fitting.data.sample import Stays
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.queue import Queue
from qnpipe.fitting.estimation.demand.regression import Regression
from qnpipe.fitting.estimation.demand.service import Service, rebuild
from qnpipe.fitting.estimation.demand.utilization import stretch
from qnpipe.fitting.stats.significance import is_significant, normal_limit
from qnpipe.fitting.thresholds import (
    FEW_STAYS,
    GROWTH_RANGE,
    HEAVY_LOAD,
    MANY_STAYS,
    MATERIAL,
    NEGLIGIBLE,
    ROUGH,
    SERVICE_TOLERANCE,
    SIGNIFICANT,
    SLIGHT,
)
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, Mask, ratio


@dataclass(frozen=True)
class Proportions:
    """One reading of the response times."""

    basis: str
    """What it rests on, to follow the words `told apart by`."""
    station: Station
    times: Array
    """By class: in proportion to its demand, or if `shifted` a constant above it."""
    draws: Array
    shifted: bool = False
    are_service_times: bool = False
    """Whether they should equal the demands."""
    slowed_by_background: bool = False
    """Whether such times may be longer than the demands, by the share of the servers that background took."""


@dataclass(frozen=True)
class _Responses:
    data: StationData
    times: Array
    """By period and class."""
    weights: Array
    """By period and class: the inverse of each time's variance, or 0 where it is of no use."""
    stretch: Array
    """By period: response time over service time, as the regression's utilization implies."""
    least_stretch: Array
    """The same if background never held a request up."""


@dataclass(frozen=True)
class _Growth:
    """Each class's response time against that of all classes together, which stands for the load."""

    pooled: Array
    """By period, in one column: the response time of all classes, as a multiple of what it would be with no queue."""
    unqueued: Array
    """By class: its response time over the expected stretch."""
    slopes: Array
    slope_draws: Array
    shares: Array
    """Each slope over the mean of them all."""
    errors: Array
    """The relative standard error of each share."""


def read_proportions(data: StationData, regression: Regression) -> Iterator[Proportions]:
    """The readings that pass their own checks, from the one that assumes least."""
    own = data.own
    residence = ratio(own.class_response * own.class_throughput, data.system.class_throughput, np.nan)
    # A traced span holds the calls that it makes, so it is not time at this station.
    has_own_times = bool(np.isfinite(residence).any()) and not data.logged.traced
    if not (has_own_times or data.holds_the_queue):
        return
    responses = _weighted(data, regression, residence if has_own_times else data.system.class_response)
    if not responses.weights.any(axis=0).all():
        return
    # Whole requests do not say which replica served them, so their stays cannot be laid out as one queue.
    stays = data.stays if has_own_times else data.request_stays
    if stays and len(stays.arrival) >= MANY_STAYS and (has_own_times or data.logged.replicas == 1):
        yield from _from_stays(data, stays, has_own_times)
    overall = float(regression.demand @ data.mix)
    if load_varies(data, regression.demand) and (growth := _measure_growth(responses, overall)):
        yield from _from_sharing(responses, growth, overall)
        yield from _from_common_wait(responses, growth)
    yield from _from_unqueued(responses)


def _weighted(data: StationData, regression: Regression, times: Array) -> _Responses:
    replicas = data.logged.replicas
    work = data.system.class_throughput @ regression.demand / replicas
    busy = (regression.line.fitted + given_background(data)) / replicas
    expected = stretch(busy, data.servers)
    steady = np.maximum(busy / data.servers, data.own.busy / data.capacity) < HEAVY_LOAD
    weights = np.where(np.isfinite(times) & steady[:, None], data.requests / expected[:, None] ** 2, 0.0)
    return _Responses(data, np.nan_to_num(times), weights, expected, stretch(work, data.servers))


def _from_stays(data: StationData, stays: Stays, are_own: bool) -> Iterator[Proportions]:
    """If the stays behave as at this one queue and nothing else, their service times can be rebuilt."""
    queue = Queue(stays)
    service = rebuild(queue, data.servers)
    if back_to_back := _back_to_back(queue, service):
        times, used = back_to_back
        classes = np.where(used, stays.classes, -1)
    elif service.shown and _alike_when_queued(queue, service.times, data.servers):
        times, classes = service.times, stays.classes
    else:
        return
    work = data.by_class(stays.slots, classes, times)
    counts = data.by_class(stays.slots, classes, np.ones(queue.size))
    means, draws = data.bootstrap.ratios(data.times, work, counts)
    if not (counts.any(axis=0).all() and (means > 0).all()):
        return
    visits = data.per_request(data.own.throughput, data.own.class_throughput).values if are_own else 1.0
    yield Proportions(
        "their rebuilt service times",
        service.station,
        means * visits,
        draws * visits,
        are_service_times=True,
        slowed_by_background=queue.shows_waiting(service.times),
    )


def _back_to_back(queue: Queue, service: Service) -> tuple[Array, Mask] | None:
    """At one FCFS server that does other work too: the service times without that work, and where they hold.

    Between two queued requests the server does only the second, and the background that arrived between them.
    That background is in proportion to the gap between their arrivals.
    """
    if service.station.servers != 1 or service.station.discipline != "fcfs" or queue.usual_servers > 1:
        return None
    queued = queue.found >= 2
    gaps = np.diff(queue.stays.arrival, prepend=0)
    if queued.sum() < MANY_STAYS or not np.ptp(gaps[queued]):
        return None
    centred = gaps[queued] - gaps[queued].mean()
    excess = (service.times - queue.class_mean(service.times))[queued]
    slope = centred @ excess / (centred @ centred)
    error = excess.std() / np.sqrt(centred @ centred)
    if service.shown and not is_significant(slope, error):
        return None
    return service.times - slope * gaps, queued


def _alike_when_queued(queue: Queue, times: Array, servers: float) -> bool:
    """A little time spent elsewhere shows in the lightest class: it is counted in full only when nobody shares."""
    classes, relative, means = queue.stays.classes, queue.relative(times), queue.class_mean(times)
    lightest = classes == classes[np.where(times > 0, means, np.inf).argmin()]
    alone, queued = relative[lightest & (queue.found < servers)], relative[lightest & (queue.found >= servers)]
    if min(len(alone), len(queued)) < FEW_STAYS:
        return True
    excess = alone.mean() - queued.mean()
    error = relative.std() * np.sqrt(1 / len(alone) + 1 / len(queued))
    return bool(excess <= SERVICE_TOLERANCE) or not is_significant(excess, error)


def _measure_growth(responses: _Responses, overall: float) -> _Growth | None:
    """None unless every class's response time grows with load, about as this station's queue would make it."""
    data, times, weights = responses.data, responses.times, responses.weights
    unqueued = column_means(times / responses.stretch[:, None], weights)
    pooled = ratio((weights * times).sum(axis=1), weights @ unqueued)[:, None]
    slopes, slope_draws = _slopes(responses, pooled)
    if not (slopes > 0).all() or not _grows_as_expected(responses, pooled[:, 0] * (unqueued @ data.mix), overall):
        return None
    return _Growth(pooled, unqueued, slopes, slope_draws, *_shares(data, slopes, slope_draws))


def _from_sharing(responses: _Responses, growth: _Growth, overall: float) -> Iterator[Proportions]:
    """Under processor sharing R = L + D·g(load), so the slopes are in proportion to D whatever L is spent elsewhere.

    Slopes are noisy. If L is 0, or the same for all, the mean times say the same more precisely, so they come first.
    """
    data, weights, errors = responses.data, responses.weights, growth.errors
    means, mean_draws = data.bootstrap.ratios(data.times, weights * responses.times, weights * growth.pooled)
    mix_is_varied = mix_varies(data)
    # Under FCFS every class grows alike. Utilization would refute that reading only if the mix varies.
    shortfall = (1 - MATERIAL) * np.ptp(np.log(means)) - np.ptp(np.log(growth.slopes))
    if not mix_is_varied and is_significant(shortfall, errors.max()):
        return
    # With a varied mix the alternative is a regression that is seldom better, so a rough reading is of use.
    allowed_error = ROUGH if mix_is_varied else SLIGHT
    least_response = column_means(responses.times / responses.least_stretch[:, None], weights)

    def passes(times: Array, draws: Array, limit: float, allowed_error: float) -> bool:
        shares, own_errors = _shares(data, times, draws)
        agrees_with_slopes = np.abs(shares / growth.shares - 1) <= np.maximum(limit * errors, NEGLIGIBLE)
        fits_in_response = overall * shares <= least_response * (1 + MATERIAL + SIGNIFICANT * errors)
        return bool(agrees_with_slopes.all() and fits_in_response.all() and own_errors.max() <= allowed_error)

    sharing = Station(servers=data.servers)
    # Time spent elsewhere would show most in the lightest class, so its slope must be sharp enough to rule that out.
    if errors[means.argmin()] <= SLIGHT and passes(means, mean_draws, SIGNIFICANT, SLIGHT):
        yield Proportions("their response times, which stay in proportion", sharing, means, mean_draws)
    lined_up = _line_up(responses, growth, means, growth.slopes)
    lined_up_draws = _line_up(responses, growth, mean_draws, growth.slope_draws)
    for slopes, draws in ((lined_up, lined_up_draws), (growth.slopes, growth.slope_draws)):
        if passes(slopes, draws, normal_limit(len(data.classes)), allowed_error):
            yield Proportions("how their response times grow with load", sharing, slopes, draws)


def _from_common_wait(responses: _Responses, growth: _Growth) -> Iterator[Proportions]:
    """Under FCFS R = L + D + wait(load): every class grows alike, and they differ as their demands do."""
    data, times, weights = responses.data, responses.times, responses.weights
    grow_alike = (np.abs(growth.shares - 1) <= MATERIAL + SIGNIFICANT * growth.errors).all()
    if not (grow_alike and mix_varies(data)):
        return
    waits = ratio((weights * (times - growth.unqueued)).sum(axis=1), weights.sum(axis=1))[:, None]
    # Every period is brought to the longest wait, which keeps the times above 0.
    means, draws = data.bootstrap.ratios(data.times, weights * (times - waits + waits.max()), weights)
    in_turn = Station(servers=data.servers, discipline="fcfs")
    yield Proportions("the differences of their response times", in_turn, means, draws, shifted=True)


def _from_unqueued(responses: _Responses) -> Iterator[Proportions]:
    """Where hardly anyone waits, R = L + D."""
    data = responses.data
    stretch_alone = 1 / min(data.servers, 1)
    unqueued = responses.stretch < (1 + SLIGHT) * stretch_alone
    weights = np.where(unqueued[:, None], responses.weights, 0.0)
    if weights.any(axis=0).all():
        times = responses.times / responses.stretch[:, None]
        means, draws = data.bootstrap.ratios(data.times, weights * times, weights)
        basis = "their response times when there is no queue"
        yield Proportions(basis, Station(servers=data.servers), means, draws, shifted=True)


def _shares(data: StationData, values: Array, draws: Array) -> tuple[Array, Array]:
    """Each class over the mean of them all, and the relative standard error of that."""
    shares = ratio(values, values @ data.mix)
    # These quantiles are one standard deviation either side, and unlike it are not moved by a wild draw.
    low, high = np.quantile(ratio(draws, (draws @ data.mix)[:, None]), [0.16, 0.84], axis=0)
    return shares, ratio((high - low) / 2, shares, np.inf)


def _line_up(responses: _Responses, growth: _Growth, means: Array, slopes: Array) -> Array:
    """The slopes as they would be if every class spent the same time elsewhere: on a line in the classes' times.

    `means` and `slopes` are by class, or by draw and class.
    """
    # Classes are not all sent at the same loads, so each one's time is first moved to the load of the whole mix.
    loads = column_means(np.broadcast_to(growth.pooled, responses.weights.shape), responses.weights)
    times = means * loads - growth.slopes * (loads - loads @ responses.data.mix)
    weights = 1 / (growth.shares * growth.errors).clip(1e-6) ** 2
    weights /= weights.sum()
    centred = times - (times @ weights)[..., None]
    tilt = ratio((centred * slopes) @ weights, centred**2 @ weights)
    return np.asarray((slopes @ weights)[..., None] + tilt[..., None] * centred).clip(0)


def _slopes(responses: _Responses, pooled: Array) -> tuple[Array, Array]:
    """Of each class's time on the pooled one. Log stretch is the instrument, so that noise does not flatten them."""
    data, times, stretches = responses.data, responses.times, responses.stretch[:, None]

    def centred(values: Array, weights: Array) -> Array:
        by_class = np.broadcast_to(values, weights.shape)
        return np.asarray(by_class - column_means(by_class, weights))

    # A class's noise is in proportion to its own time, which grows less than the stretch if much is spent elsewhere.
    # A first rough line gives that time, and so better weights.
    weights = responses.weights
    usual, extra_stretch = column_means(times, weights), centred(stretches, weights)
    rough_slopes = ratio((weights * extra_stretch * times).sum(axis=0), (weights * extra_stretch**2).sum(axis=0))
    expected = np.maximum(usual + rough_slopes.clip(0) * extra_stretch, usual / 2)
    weights = weights * ratio(stretches, expected) ** 2

    instrument = weights * centred(np.log(stretches), weights)
    return data.bootstrap.ratios(
        data.times, instrument * centred(times, weights), instrument * centred(pooled, weights)
    )


def _grows_as_expected(responses: _Responses, mean_response: Array, overall: float) -> bool:
    """Whether this station's queue can be what makes response times grow."""
    weights = responses.weights.sum(axis=1)
    instrument = weights * (responses.stretch - mean(responses.stretch, weights))
    least = GROWTH_RANGE[0] * overall * (instrument @ responses.least_stretch)
    most = GROWTH_RANGE[1] * overall * (instrument @ responses.stretch)
    return bool(least <= instrument @ mean_response <= most)
