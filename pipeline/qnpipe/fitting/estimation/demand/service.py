"""How a station serves, read from its stays alone.

A guess at the discipline and the servers rebuilds each stay's service time. A request's need does not depend on
the queue that it finds, so the right guess is the one whose service times do not either.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from qnpipe.fitting.data.laws import totals
from qnpipe.fitting.estimation.demand.queue import Queue
from qnpipe.fitting.stats.significance import chi_squared_limit, is_significant, normal_limit
from qnpipe.fitting.thresholds import (
    COMPLETIONS_PER_SPEED,
    FEW_STAYS,
    FEWEST_LEVELS,
    MATERIAL,
    NEGLIGIBLE,
    REGULAR_SERVICE,
    SERVICE_TOLERANCE,
    SLIGHT,
)
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, Counts, ratio

_MOST_SPEEDS = 1000
"""A longer list is of no use in a model file."""
_MORE_SERVERS = 64
"""How many numbers of servers are tried beyond the fewest. Each costs a pass over the stays."""
_STAMP_ERROR = 2e-6
"""Two times that are each kept to the microsecond may differ by this through rounding."""


@dataclass(frozen=True)
class Service:
    station: Station
    times: Array
    """Each stay's service time."""
    shown: bool = True
    """False where the stays neither prove nor rule it out, or go against the servers that were given."""


def rebuild(queue: Queue, servers: float | None) -> Service:
    """How the station serves, from arrivals and completions.

    Args:
        queue: Its stays.
        servers: On each replica, if known. Then only the discipline is sought.
    """
    if servers is not None:
        return _with_known_servers(queue, servers)
    if queue.size < FEW_STAYS or queue.peak == 1:
        return replace(_first_come(queue, queue.fewest_servers), shown=False)

    guesses = chain(_first_come_guesses(queue), _sharing_guesses(queue))
    sound = (guess for guess in guesses if queue.dependence(guess.times) <= SERVICE_TOLERANCE)
    if first := next(sound, None):
        if queue.scv(first.times) >= REGULAR_SERVICE:
            return first
        # Regular service may pass under several guesses. A wrong one makes it look less regular.
        return min([first, *sound], key=lambda guess: queue.scv(guess.times))

    above_median = int(np.median(queue.found)) + 1
    slows_with_queue = queue.dependence(queue.durations) > SERVICE_TOLERANCE and queue.slower_from(above_median)
    if slows_with_queue and (by_speeds := measure_speeds(queue)):
        return by_speeds
    return Service(Station(kind="delay"), queue.durations)


def read_starts(queue: Queue, servers: float | None) -> Service | None:
    """How the station serves, from logged starts. None where they only repeat the arrivals of requests that shared."""
    stays = queue.stays
    times = stays.completion - stays.start
    waited = stays.start - stays.arrival > max(NEGLIGIBLE * times.mean(), _STAMP_ERROR)
    if waited.any():
        # While somebody waits, every server is taken.
        in_service = _in_service(queue, (stays.arrival + stays.start)[waited] / 2)
        usual = int(np.median(in_service))
        if usual and np.mean(in_service != usual) < MATERIAL:
            station = Station(servers=servers or usual, discipline="fcfs", service_scv=_variability(queue, times))
            return Service(station, times)
        return replace(rebuild(queue, servers), times=times)

    most_in_service = int(_in_service(queue, (stays.start + stays.completion) / 2).max())
    if most_in_service <= (servers or 1):
        return Service(Station(servers=servers or 1), times, shown=servers is not None)
    guess = rebuild(queue, servers)
    if guess.times.sum() >= (1 - NEGLIGIBLE) * times.sum():
        return replace(guess, times=times)
    if guess.shown or servers:
        return None
    return Service(Station(servers=most_in_service), times, shown=False)


def measure_speeds(queue: Queue) -> Service | None:
    """Speed with n present: completions over time at that length, held level from where it stops changing."""
    completions, seconds = queue.by_length
    bins = _length_bins(completions)
    counts, spent = totals(completions, bins), totals(seconds, bins)
    if len(counts) < 2 or not spent.all():
        return None
    level_from = next(first for first in range(len(counts)) if _is_level(counts[first:], spent[first:]))
    level_rate = counts[level_from:].sum() / spent[level_from:].sum()
    rates = np.append(counts[:level_from] / spent[:level_from], level_rate)
    mean_lengths = (np.bincount(bins, seconds * np.arange(1, len(seconds) + 1)) / spent)[: level_from + 1]

    lengths = np.arange(1, np.ceil(mean_lengths[-1]) + 1)
    speeds = np.interp(lengths, [0, *mean_lengths], [0, *rates])
    speeds = np.round(speeds / speeds[0], 3)
    if len(speeds) > _MOST_SPEEDS or not speeds.all():
        return None
    station = Station(speeds=tuple(speeds.tolist()) if level_from else None)
    return Service(station, queue.shared(speeds), shown=len(counts) - level_from >= FEWEST_LEVELS)


def clear_variability(scv: float, error: float, stays: float) -> float:
    """A squared coefficient of variation from so many stays: 1, as exponential, unless it clearly differs."""
    differs = abs(scv - 1) >= SLIGHT and is_significant(abs(scv - 1), error)
    return round(scv, 3) if differs and stays >= FEW_STAYS else 1.0


def _variability(queue: Queue, times: Array) -> float:
    squares = (queue.relative(times) - 1) ** 2
    return clear_variability(float(squares.mean()), float(squares.std() / np.sqrt(queue.size)), queue.size)


def _in_service(queue: Queue, instants: Array) -> Counts:
    return np.searchsorted(np.sort(queue.stays.start), instants) - np.searchsorted(queue.departures, instants)


def _first_come(queue: Queue, servers: int) -> Service:
    times = queue.first_come(servers)
    return Service(Station(servers=servers, discipline="fcfs", service_scv=_variability(queue, times)), times)


def _sharing(queue: Queue, servers: float) -> Service:
    return Service(Station(servers=servers), queue.shared(np.minimum(np.arange(1, queue.peak + 1), servers)))


def _with_known_servers(queue: Queue, servers: float) -> Service:
    guesses = [_sharing(queue, servers)]
    if servers == int(servers) and queue.usual_servers <= servers < queue.peak:
        guesses.insert(0, _first_come(queue, int(servers)))
    best = min(guesses, key=lambda guess: queue.dependence(guess.times))
    # Servers that were given get the benefit of the doubt.
    return replace(best, shown=queue.dependence(best.times) <= 2 * SERVICE_TOLERANCE)


def _first_come_guesses(queue: Queue) -> Iterator[Service]:
    """The FCFS guesses for which the stays show that somebody waited."""
    fewest, usual = queue.fewest_servers, queue.usual_servers
    servers = _most_regular(queue)
    if queue.slower_from(servers) or (servers == fewest and _order_shows_waiting(queue)):
        yield _first_come(queue, servers)
    if usual < fewest and np.mean(queue.found >= usual) > MATERIAL and queue.slower_from(usual):
        yield _first_come(queue, usual)


def _most_regular(queue: Queue) -> int:
    """The FCFS servers. Regular service keeps the order even on many, but any wrong number makes it less regular."""
    fewest = queue.fewest_servers
    if not queue.dependence(queue.first_come(fewest)):
        return fewest
    most = max(min(queue.peak, fewest + _MORE_SERVERS), fewest)
    scv, servers = min((queue.scv(queue.first_come(count)), count) for count in range(fewest, most + 1))
    return servers if scv < REGULAR_SERVICE else fewest


def _order_shows_waiting(queue: Queue) -> bool:
    """Were all served at once, the latest arrivals would have had their share of the departures."""
    fewest = queue.fewest_servers
    completions, _ = queue.by_length
    # With n present and m servers, each departure is one of the first m with probability m/n.
    log_probability = completions @ np.log(np.minimum(fewest / np.arange(1, len(completions) + 1), 1))
    # By Fisher, −2 log p is a χ² with two degrees of freedom.
    is_unlikely = bool(-2 * log_probability > chi_squared_limit(2))
    return is_unlikely and queue.scv(queue.first_come(fewest)) >= REGULAR_SERVICE


def _sharing_guesses(queue: Queue) -> Iterator[Service]:
    """The processor-sharing guesses that give the completions seen at each queue length, from the likeliest."""
    completions, seconds = queue.by_length
    likeliest = _likeliest_sharing(completions, seconds)
    if not queue.slower_from(likeliest):
        return
    lengths, bins = np.arange(1, len(seconds) + 1), _length_bins(completions)
    observed = totals(completions, bins)
    for servers in (likeliest, max(likeliest - 1, 1), likeliest + 1):
        server_seconds = totals(seconds * np.minimum(lengths, servers), bins)
        expected = ratio(server_seconds * completions.sum(), server_seconds.sum())
        allowed = np.maximum(normal_limit(len(expected)) * np.sqrt(expected), SLIGHT * expected)
        if (np.abs(observed - expected) <= allowed).all():
            yield _sharing(queue, servers)


def _likeliest_sharing(completions: Array, seconds: Array) -> int:
    """The m of greatest likelihood, if completions with n present are Poisson at a rate in proportion to min(n, m)."""
    servers = np.arange(1, len(seconds) + 1)
    # Each is a sum over the lengths up to m, where n servers work, and one over the longer ones, where m do.
    log_rates = np.cumsum(completions * np.log(servers)) + (completions.sum() - completions.cumsum()) * np.log(servers)
    server_seconds = np.cumsum(seconds * servers) + (seconds.sum() - seconds.cumsum()) * servers
    log_likelihood = log_rates - completions.sum() * np.log(server_seconds.clip(1e-300))
    return int(log_likelihood.argmax()) + 1


def _length_bins(completions: Array) -> Counts:
    """A bin for each queue length, such that every bin holds enough completions to give a speed."""
    bins = np.zeros(len(completions), dtype=np.int64)
    number, held = 0, 0.0
    for length, left in enumerate(completions[::-1].cumsum()[::-1]):
        if held >= COMPLETIONS_PER_SPEED and left >= COMPLETIONS_PER_SPEED:
            number, held = number + 1, 0.0
        bins[length] = number
        held += completions[length]
    return bins


def _is_level(counts: Array, seconds: Array) -> bool:
    """Whether these bins complete at one rate. The first is tested alone too, since a rise would show there."""
    expected = seconds * counts.sum() / seconds.sum()
    first_gap = abs(counts[0] - expected[0])
    if first_gap > NEGLIGIBLE * expected[0] and is_significant(first_gap, np.sqrt(expected[0])):
        return False
    chi_squared = ((counts - expected) ** 2 / expected).sum()
    return bool(chi_squared <= chi_squared_limit(len(counts)) + SERVICE_TOLERANCE**2 * counts.sum())
