"""One station's stays as a queue through time, and the service times that each way of serving would imply."""

from functools import cached_property

import numpy as np

from qnpipe.fitting.data.sample import Stays
from qnpipe.fitting.stats.significance import chi_squared_limit, is_significant
from qnpipe.fitting.thresholds import LEAST_ERROR, MATERIAL, NEGLIGIBLE
from qnpipe.solvers.arrays import Array, Counts, ratio

_BIN_EDGES = (0.1, 0.25, 0.4, 0.55, 0.7, 0.85, 0.95, 0.99)
"""Quantiles of the queue found. They are closer among long queues, where a wrong guess shows most."""


class Queue:
    """Arrays are by stay, in order of arrival, unless they say otherwise."""

    def __init__(self, stays: Stays) -> None:
        self.stays = stays
        self.size = len(stays.arrival)
        self.durations = stays.completion - stays.arrival
        self.departures = np.sort(stays.completion)
        """In order of time."""
        self.found = (np.arange(self.size) - np.searchsorted(self.departures, stays.arrival, side="right")).clip(0)
        """How many each found present."""
        self.peak = int(self.found.max()) + 1

    @cached_property
    def _events(self) -> tuple[Counts, Counts, Array]:
        """Each arrival's and then each completion's rank in time; and by rank, the number present and for how long."""
        instants = np.concatenate([self.stays.arrival, self.stays.completion])
        order = np.argsort(instants, kind="stable")
        ranks = np.empty_like(order)
        ranks[order] = np.arange(len(order))
        present = np.where(order < self.size, 1, -1).cumsum()
        return ranks, present, np.diff(instants[order], append=instants.max())

    @cached_property
    def by_length(self) -> tuple[Array, Array]:
        """Completions and seconds with 1, 2, 3... present."""
        ranks, present, lasting = self._events
        seconds = np.bincount(present, lasting).astype(float)
        present_at_completion = present[ranks[self.size :]] + 1
        completions = np.bincount(present_at_completion, minlength=len(seconds)).astype(float)
        return completions[1:], seconds[1:]

    @cached_property
    def _overtaken(self) -> Counts:
        """How many more arrived before it than left before it. FCFS allows servers − 1."""
        return np.arange(self.size) - np.searchsorted(self.departures, self.stays.completion, side="right") + 1

    @property
    def fewest_servers(self) -> int:
        """The fewest FCFS servers that allow this order of departure."""
        return max(int(self._overtaken.max()) + 1, 1)

    @cached_property
    def usual_servers(self) -> int:
        """The same for all but a few stays, since a jittery clock makes a few seem to overtake."""
        return max(int(np.quantile(self._overtaken, 1 - NEGLIGIBLE)) + 1, 1)

    def first_come(self, servers: int) -> Array:
        """Service times under FCFS: the i-th arrival starts when it comes, or at the (i − m)-th departure."""
        freed = np.concatenate([np.full(min(servers, self.size), -np.inf), self.departures[:-servers]])
        return np.asarray((self.stays.completion - np.maximum(self.stays.arrival, freed)).clip(0))

    def shared(self, speeds: Array) -> Array:
        """Service times under processor sharing: with n present, each gets 1/n of the n-th speed."""
        ranks, present, lasting = self._events
        share = np.where(present > 0, speeds[present.clip(1, len(speeds)) - 1] / present.clip(1), 0.0)
        attained = np.concatenate([[0], np.cumsum(share * lasting)])
        return np.asarray(attained[ranks[self.size :]] - attained[ranks[: self.size]])

    def class_mean(self, times: Array) -> Array:
        """For each stay, the mean time of its class."""
        classes = self.stays.classes + 1  # Class −1, which is none of the requests', is a class here too.
        return np.asarray(ratio(np.bincount(classes, times), np.bincount(classes))[classes])

    def relative(self, times: Array) -> Array:
        """Each time over the mean of its class."""
        return ratio(times, self.class_mean(times), 1.0)

    def scv(self, times: Array) -> float:
        """The squared coefficient of variation within classes."""
        return float(self.relative(times).var())

    def dependence(self, times: Array) -> float:
        """How far these times vary with the queue found, beyond chance, as a share of their mean."""
        deviations = self.relative(times) - 1
        edges = np.unique(np.quantile(self.found, _BIN_EDGES))
        bins = np.searchsorted(edges, self.found)
        between_bins = float(ratio(np.bincount(bins, deviations) ** 2, np.bincount(bins)).sum())
        by_chance = deviations.var() * chi_squared_limit(len(edges))
        return float(np.sqrt(max(between_bins - by_chance, 0) / self.size))

    def slower_from(self, servers: int) -> bool:
        """Whether those who found at least so many present stayed significantly longer than the rest."""
        deviations, queued = self.relative(self.durations) - 1, self.found >= servers
        error = max(deviations.std(), LEAST_ERROR) * np.sqrt(queued.sum() * (1 - queued.mean()))
        return bool(error > 0) and is_significant(deviations[queued].sum(), error)

    def shows_waiting(self, service_times: Array) -> bool:
        """Whether the stays are materially longer than these service times."""
        return bool(self.durations.sum() > (1 + MATERIAL) * service_times.sum())
