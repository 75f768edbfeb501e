"""The time that a request spends at a drum: its density, and the stages that come nearest to it.

A request that finds n waiting at its sector takes n rotations, a uniform part of one more, and its own transfer.
The stages are K exponential times of rate μ, each followed by the next with probability q. With the mean held
equal, K and q minimise ∫(w₁ − w₂)² dt. Times here are in rotations. Source: Hine and Fitzwater's equations 8 to 14.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from qnpipe.solvers.arrays import Array, log, log_factorials, log_poisson
from qnpipe.solvers.sojourn import Cumulants, cumulants

MOST_STAGES = 12
HEAVIEST = 0.999
"""The highest sector load whose waiting counts are listed. They number about 14/(1 − ρ)."""
_TERMS = 24
_NEGLIGIBLE = 1e-12


def waiting_probabilities(load: float) -> Array:
    """Pₙ, that an arrival finds n waiting at its sector.

    After a pass the sector's queue is that of M/D/1 after a departure, π, and Pₙ = πₙ₊₁/ρ. Each follows from the
    flow across a level, so nothing is subtracted: Pₙ·P(A = 0) = (1 − ρ)·P(A > n)/ρ + Σᵢ Pₙ₋ᵢ·P(A > i), A ~ Poisson(ρ).
    """
    if load < _NEGLIGIBLE:
        return np.ones(1)
    more = np.exp(log_poisson(load, _TERMS + 1))[:0:-1].cumsum()[::-1]
    found: list[float] = []
    while not found or found[-1] > _NEGLIGIBLE * (1 - load):
        recent = found[: -_TERMS - 1 : -1]
        first = (1 - load) * more[len(found)] / load if len(found) <= _TERMS else 0.0
        found.append(first + more[1 : len(recent) + 1] @ recent)
    return np.array(found)


def mean_time(sectors: int, load: float) -> float:
    return 0.5 + 1 / sectors + load / (2 * (1 - load))


def density(sectors: int, load: float, times: Array) -> Array:
    """w₁."""
    waiting = np.append(waiting_probabilities(load), 0.0)
    return np.asarray(waiting[np.floor(times - 1 / sectors).clip(-1, len(waiting) - 1).astype(int)])


@dataclass(frozen=True)
class Staged:
    """Arrays whose last axis is the stage, from the first. Any other axes hold alternatives."""

    stops: Array
    """The probability of ending with each stage."""
    rate: Array
    """μ, with a last axis of one."""

    @staticmethod
    def of(stages: Array, proceed: Array, mean: Array) -> "Staged":
        order = np.arange(1, MOST_STAGES + 1)
        stages, proceed = stages[..., None], proceed[..., None]
        reached = proceed ** (order - 1) * (order <= stages)
        return Staged(reached * np.where(order < stages, 1 - proceed, 1.0), (reached.sum(axis=-1) / mean)[..., None])

    def density(self, times: Array) -> Array:
        """w₂."""
        return np.asarray(self.rate[..., 0] * (self._passed(times) * self.stops).sum(axis=-1))

    def tail(self, times: Array) -> Array:
        return np.asarray((self._passed(times) * self.stops[..., ::-1].cumsum(axis=-1)[..., ::-1]).sum(axis=-1))

    def cumulants(self) -> Cumulants:
        rising = np.cumprod(np.arange(1.0, MOST_STAGES + 1) + np.arange(3)[:, None], axis=0)
        return cumulants(np.array([self.stops @ row / self.rate[..., 0] ** n for n, row in enumerate(rising, 1)]))

    def squared(self) -> Array:
        """∫w₂² dt."""
        order, factorials = np.arange(MOST_STAGES), log_factorials(2 * MOST_STAGES)
        both = order[:, None] + order
        overlap = np.exp(factorials[both] - factorials[order, None] - factorials[order]) / 2.0 ** (both + 1)
        return np.asarray(self.rate[..., 0] * (self.stops @ overlap * self.stops).sum(axis=-1))

    def _passed(self, times: Array) -> Array:
        """The probability that 0, 1, 2... stages of an endless series are over."""
        scaled = self.rate * times[..., None]
        terms = np.arange(MOST_STAGES) * log(scaled) - log_factorials(MOST_STAGES - 1) - np.maximum(scaled, 0)
        return np.asarray(np.exp(np.maximum(terms, -700)) * (scaled >= 0))


@dataclass(frozen=True)
class StagedFit:
    stages: int
    proceed: float
    error: float
    """Over the error of one stage."""


def squared_error(sectors: int, waiting: Array, staged: Staged) -> Array:
    """∫(w₁ − w₂)² dt for a list of alternatives. Where w₁ is flat, ∫w₁·w₂ is a difference of tails."""
    tails = staged.tail(np.arange(len(waiting) + 1.0)[:, None] + 1 / sectors)
    return np.asarray(waiting @ waiting + 2 * waiting @ np.diff(tails, axis=0) + staged.squared())


@lru_cache(maxsize=4096)
def best_stages(sectors: int, load: float) -> StagedFit:
    """For each K, q is found on a grid that closes in on its best point."""
    waiting, mean = waiting_probabilities(load), np.array(mean_time(sectors, load))
    waiting = waiting[: np.count_nonzero(waiting > 1e-6 * waiting[0])]

    def errors(stages: Array, proceed: Array) -> Array:
        return squared_error(sectors, waiting, Staged.of(stages, proceed, mean))

    stages, best = np.arange(2.0, MOST_STAGES + 1), np.full(MOST_STAGES - 1, 0.5)
    for width in 0.5 / 4.0 ** np.arange(6):
        grid = (best + np.linspace(-width, width, 9)[:, None]).clip(0, 1)
        found = np.array([errors(stages, row) for row in grid])
        best = grid[found.argmin(axis=0), np.arange(len(stages))]
    least = found.min(axis=0) / errors(np.ones(1), np.zeros(1))
    return StagedFit(int(stages[least.argmin()]), float(best[least.argmin()]), float(least.min()))


def staged_at(sectors: int, loads: Array, means: Array) -> Staged:
    """For a sweep: K and q of the nearest hundredth of load, and the μ that gives each mean."""
    rounded, places = np.unique(np.nan_to_num(loads).round(2).clip(0, 0.99), return_inverse=True)
    fits = [best_stages(sectors, load) for load in rounded.tolist()]
    stages, proceed = np.array([(fit.stages, fit.proceed) for fit in fits]).T
    return Staged.of(stages[places], proceed[places], means)
