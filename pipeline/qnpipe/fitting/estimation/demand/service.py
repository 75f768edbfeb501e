"""How a station serves, read from its stays alone.

A guess at the discipline and the servers rebuilds each stay's service time. A request's need does not depend on
the queue that it finds, so the right guess is the one whose service times do not either.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain

import numpy as np

from qnpipe.fitting.data.laws import totals
from qnpipe.fitting.data.sample import Stays
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, Counts, ratio

FEWEST_STAYS = 50
TOLERANCE = 0.03
"""By how much service times may vary with the queue, beyond chance, as a share of their mean."""
_COMPLETIONS_PER_SPEED = 150
_MOST_SPEEDS = 1000
_REGULAR = 0.5
"""The squared coefficient of variation below which service is too regular for overtaking to show the servers."""


@dataclass(frozen=True)
class Service:
    station: Station
    times: Array
    """Each stay's service time."""
    shown: bool = True
    """False where the stays neither prove nor rule it out, or go against the servers that were given."""


class Queue:
    """The stays, and the number present through time."""

    def __init__(self, stays: Stays) -> None:
        self.stays = stays
        self.size = len(stays.arrival)
        self.departures = np.sort(stays.completion)
        self.lasts = stays.completion - stays.arrival
        self.found = (np.arange(self.size) - np.searchsorted(self.departures, stays.arrival, side="right")).clip(0)
        self.peak = int(self.found.max()) + 1

    @cached_property
    def _steps(self) -> tuple[Counts, Counts, Array]:
        """Each arrival's and completion's turn in time; the number present after each turn, and for how long."""
        instants = np.concatenate([self.stays.arrival, self.stays.completion])
        order = np.argsort(instants, kind="stable")
        turns = np.empty_like(order)
        turns[order] = np.arange(len(order))
        return turns, np.where(order < self.size, 1, -1).cumsum(), np.diff(instants[order], append=instants.max())

    @cached_property
    def by_length(self) -> tuple[Array, Array]:
        """Completions and seconds with 1, 2, 3... present."""
        turns, present, lasting = self._steps
        seconds = np.bincount(present, lasting).astype(float)
        return np.bincount(present[turns[self.size :]] + 1, minlength=len(seconds))[1:].astype(float), seconds[1:]

    @cached_property
    def overtaken(self) -> Counts:
        """For each stay, how many more arrived before it than left before it. FCFS allows servers − 1."""
        return np.arange(self.size) - np.searchsorted(self.departures, self.stays.completion, side="right") + 1

    def first_come(self, servers: int) -> Array:
        """The i-th arrival starts when it comes, or when the (i − m)-th departure frees a server."""
        freed = np.concatenate([np.full(min(servers, self.size), -np.inf), self.departures[:-servers]])
        return np.asarray((self.stays.completion - np.maximum(self.stays.arrival, freed)).clip(0))

    def shared(self, speeds: Array) -> Array:
        """With n present, each gets 1/n of the n-th speed."""
        turns, present, lasting = self._steps
        share = speeds[present.clip(1, len(speeds)) - 1] / present.clip(1)
        done = np.concatenate([[0], np.cumsum(share * lasting * (present > 0))])
        return np.asarray(done[turns[self.size :]] - done[turns[: self.size]])

    def relative(self, times: Array) -> Array:
        """Each time over the mean of its class."""
        classes = self.stays.classes + 1
        return ratio(times, ratio(np.bincount(classes, times), np.bincount(classes))[classes], 1.0)

    def dependence(self, times: Array) -> float:
        """How far these times vary with the queue found, beyond chance, as a share of their mean."""
        values = self.relative(times) - 1
        edges = np.unique(np.quantile(self.found, [0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 0.99]))
        bins = np.searchsorted(edges, self.found)
        between = float(ratio(np.bincount(bins, values) ** 2, np.bincount(bins)).sum())
        chance = values.var() * (len(edges) + 4 * np.sqrt(2 * len(edges)))
        return float(np.sqrt(max(between - chance, 0) / self.size))

    def lengthening(self, times: Array, servers: int) -> float:
        """In standard errors, how much longer the times are of those who found this many present."""
        values, late = self.relative(times) - 1, self.found >= servers
        return float(ratio(values[late].sum(), max(values.std(), 1e-3) * np.sqrt(late.sum() * (1 - late.mean()))))

    def variability(self, times: Array) -> float:
        """The squared coefficient of variation within classes; 1 unless it clearly differs."""
        squares = (self.relative(times) - 1) ** 2
        scv, error = float(squares.mean()), float(squares.std() / np.sqrt(self.size))
        return clear_variability(scv, error, self.size)


def clear_variability(scv: float, error: float, stays: float) -> float:
    return 1.0 if stays < FEWEST_STAYS or abs(scv - 1) < max(0.05, 3 * error) else round(scv, 3)


def rebuild(queue: Queue, servers: float | None) -> Service:
    """From arrivals and completions."""
    fewest = int(queue.overtaken.max()) + 1
    if servers is not None:
        in_order = servers == int(servers) and np.quantile(queue.overtaken, 0.995) < servers < queue.peak
        guesses = [*([_first_come(queue, int(servers))] if in_order else []), _sharing(queue, servers)]
        best = min(guesses, key=lambda guess: queue.dependence(guess.times))
        return Service(best.station, best.times, queue.dependence(best.times) <= 2 * TOLERANCE)
    if queue.size < FEWEST_STAYS or queue.peak == 1:
        guess = _first_come(queue, max(fewest, 1))
        return Service(guess.station, guess.times, shown=False)
    unproven = chain(_in_turn(queue, max(fewest, 1)), _in_shares(queue))
    sound = (guess for guess in unproven if queue.dependence(guess.times) <= TOLERANCE)
    if first := next(sound, None):
        rivals = [first, *sound] if queue.relative(first.times).var() < _REGULAR else [first]
        return min(rivals, key=lambda guess: queue.relative(guess.times).var())
    slows = queue.dependence(queue.lasts) > TOLERANCE and queue.lengthening(queue.lasts, _middle(queue)) > 0
    return (slows and measure_speeds(queue)) or Service(Station(kind="delay"), queue.lasts)


def read_starts(queue: Queue, servers: float | None) -> Service | None:
    """From logged starts. None where they only repeat the arrivals of requests that shared the servers."""
    stays = queue.stays
    times, waits = stays.completion - stays.start, stays.start - stays.arrival
    waited = waits > max(0.01 * times.mean(), 2e-6)
    middles = (stays.arrival + stays.start)[waited] / 2 if waited.any() else (stays.start + stays.completion) / 2
    serving = np.searchsorted(np.sort(stays.start), middles) - np.searchsorted(queue.departures, middles)
    usual = int(np.median(serving))
    if waited.any() and usual and np.mean(serving == usual) > 0.9:
        return Service(
            Station(servers=servers or usual, discipline="fcfs", service_scv=queue.variability(times)), times
        )
    if not waited.any() and serving.max() <= (servers or 1):
        return Service(Station(servers=servers or 1), times, shown=servers is not None)
    guess = rebuild(queue, servers)
    if not waited.any() and guess.times.sum() < 0.99 * times.sum():
        return None if guess.shown or servers else Service(Station(servers=int(serving.max())), times, shown=False)
    return Service(guess.station, times, guess.shown)


def measure_speeds(queue: Queue) -> Service | None:
    """Speed with n present: completions over time at that length, held level from where it stops changing."""
    completions, seconds = queue.by_length
    bins = _bins(completions)
    counts, spent = totals(completions, bins), totals(seconds, bins)
    if len(counts) < 2 or not spent.all():
        return None
    last = next(place for place in range(len(counts)) if _is_level(counts[place:], spent[place:]))
    lengths = np.bincount(bins, seconds * np.arange(1, len(seconds) + 1)) / spent
    rates = np.append(counts[:last] / spent[:last], counts[last:].sum() / spent[last:].sum())
    present = np.arange(1, np.ceil(lengths[last]) + 1)
    speeds = np.interp(present, [0, *lengths[: last + 1]], [0, *rates])
    speeds = np.round(speeds / speeds[0], 3)
    if len(speeds) > _MOST_SPEEDS or not speeds.all():
        return None
    station = Station(speeds=tuple(speeds.tolist()) if last else None)
    return Service(station, queue.shared(speeds), shown=last < len(counts) - 2)


def _middle(queue: Queue) -> int:
    return int(np.median(queue.found)) + 1


def _bins(completions: Array) -> Counts:
    """Queue lengths in runs that each hold enough completions."""
    bins, held, number = np.zeros(len(completions), dtype=np.int64), 0.0, 0
    for place, left in enumerate(completions[::-1].cumsum()[::-1]):
        if held >= _COMPLETIONS_PER_SPEED and left >= _COMPLETIONS_PER_SPEED:
            held, number = 0.0, number + 1
        bins[place], held = number, held + completions[place]
    return bins


def _is_level(counts: Array, seconds: Array) -> bool:
    expected = seconds * counts.sum() / seconds.sum()
    misfit = ((counts - expected) ** 2 / expected).sum()
    first_apart = abs(counts[0] - expected[0]) > max(3 * np.sqrt(expected[0]), 0.02 * expected[0])
    return bool(not first_apart and misfit <= len(counts) + 4 * np.sqrt(2 * len(counts)) + TOLERANCE**2 * counts.sum())


def _first_come(queue: Queue, servers: int) -> Service:
    times = queue.first_come(servers)
    return Service(Station(servers=servers, discipline="fcfs", service_scv=queue.variability(times)), times)


def _sharing(queue: Queue, servers: float) -> Service:
    return Service(Station(servers=servers), queue.shared(np.minimum(np.arange(1, queue.peak + 1), servers)))


def _in_turn(queue: Queue, fewest: int) -> Iterator[Service]:
    """The FCFS guesses for which the stays show that somebody waited."""
    completions = queue.by_length[0]
    times = queue.first_come(fewest)
    # Were all served at once, the latest arrivals would have had their share of the departures.
    surprise = completions @ np.log(np.maximum(np.arange(1, len(completions) + 1) / fewest, 1))
    overtaking_shows = surprise > 8 and queue.relative(times).var() >= _REGULAR
    # Regular service keeps the order even on many servers. Any wrong number of them makes it look less regular.
    counts = range(fewest, max(min(queue.peak, fewest + 64), fewest) + 1) if queue.dependence(times) else [fewest]
    spread, servers = min((queue.relative(queue.first_come(count)).var(), count) for count in counts)
    servers = servers if spread < _REGULAR else fewest
    if queue.lengthening(queue.lasts, servers) > 4 or (servers == fewest and overtaking_shows):
        yield _first_come(queue, servers)
    # A jittery clock makes a few stays seem to overtake.
    usual = max(int(np.quantile(queue.overtaken, 0.98)) + 1, 1)
    if usual < fewest and np.mean(queue.found >= usual) > 0.2 and queue.lengthening(queue.lasts, usual) > 4:
        yield _first_come(queue, usual)


def _in_shares(queue: Queue) -> Iterator[Service]:
    """The processor-sharing guesses under which completions at each queue length are likeliest."""
    completions, seconds = queue.by_length
    present, bins = np.arange(1, len(seconds) + 1), _bins(completions)
    weighted, tail = np.cumsum(completions * np.log(present)), completions.sum() - completions.cumsum()
    capacity = np.cumsum(seconds * present) + (seconds.sum() - seconds.cumsum()) * present
    likelihood = weighted + tail * np.log(present) - completions.sum() * np.log(capacity.clip(1e-300))
    best = int(likelihood.argmax()) + 1
    for servers in (best, max(best - 1, 1), best + 1) if queue.lengthening(queue.lasts, best) > 3.5 else ():
        offered = totals(seconds * np.minimum(present, servers), bins)
        expected = ratio(offered * completions.sum(), offered.sum())
        if (np.abs(totals(completions, bins) - expected) <= np.maximum(3.5 * np.sqrt(expected), 0.06 * expected)).all():
            yield _sharing(queue, servers)
