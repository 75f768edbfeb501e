"""The probability of n jobs at a station, and of a whole state, in a product-form network.

With open load a and closed demand x at a station, t jobs there have the weight f(t)·(a + x)ᵗ. So

    P(t jobs) ∝ f(t)·Σₙ C(t, n)·aᵗ⁻ⁿ·[xⁿ·G₋ₖ](N),

where the G₋ₖ come from shared partial convolutions. Replicas count as one station, and background jobs are
not counted. Costs one convolution solve, and then O(populations) for each station and population.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnpipe.errors import QnpipeError
from qnpipe.solvers.arrays import LOG_ZERO, Array, Counts, log, log_factorials, log_poisson, log_sum
from qnpipe.solvers.closed import ClosedNetwork
from qnpipe.solvers.convolution import each_left_out, join, product
from qnpipe.solvers.queues import Queue
from qnpipe.solvers.series import Lattice, Line, convolve

MOST_JOBS = 2_000_000
_NEGLIGIBLE = 1e-16


@dataclass(frozen=True)
class Pool:
    """A station's replicas together, with background summed out. A delay has no queue."""

    queue: Queue | None
    replicas: int
    open_load: float
    """At one replica, as is the closed demand that goes with it."""

    def weights(self, last: int) -> Array:
        if self.queue is None:
            return log_poisson(self.replicas, last)
        if self.replicas == 1:
            return self.queue.weights_to(last)
        return join(Line(np.array([last])), log_poisson(0, last), self.queue, np.ones(1), self.replicas)


def without_each_queue(space: Lattice, network: ClosedNetwork) -> Iterator[tuple[int, Array]]:
    """log G₋ₖ for each queue, with all of its replicas left out."""
    return each_left_out(
        space.delay(network.delay),
        range(len(network.queues)),
        lambda series, k: join(space, series, network.queues[k], network.demand[:, k], int(network.replicas[k])),
    )


def without_delay(space: Lattice, network: ClosedNetwork, demand: Array) -> Array:
    others = np.where(network.delay > demand * (1 + 1e-13), network.delay - demand, 0.0)
    return product(space, ClosedNetwork(network.queues, network.replicas, network.demand, others))


def closed_counts(rest: Array, demand: Array, users: Counts) -> Array:
    """log([xⁿ·G₋ₖ](N)/n!) for each n: the sum, over the ways v of placing n users, of Π Dᵛ/v!·G₋ₖ(N − v)."""
    terms = Lattice(users).delay(demand) + rest[tuple(slice(count, None, -1) for count in users.tolist())]
    if len(users) == 1:
        return terms
    totals = np.indices(terms.shape).sum(axis=0)
    sums = np.full(users.sum() + 1, LOG_ZERO)
    np.logaddexp.at(sums, totals.ravel(), terms.ravel())
    return sums


def marginal(pool: Pool, counts: Array) -> Array:
    """P(0), P(1)... from `closed_counts`. With open work it runs until the rest is negligible."""
    last = len(counts) - 1 + (64 if pool.open_load else 0)
    while last <= MOST_JOBS:
        logs = pool.weights(last) + log_factorials(last)
        logs += convolve(log_poisson(pool.open_load, last), counts) if pool.open_load else counts
        probability: Array = np.exp(logs - logs.max())
        probability /= probability.sum()
        if not pool.open_load:
            return probability
        kept = np.count_nonzero(probability[::-1].cumsum() > _NEGLIGIBLE)
        if kept < 0.9 * last and logs[-1] < logs[-2]:
            return probability[:kept]
        last *= 2
    raise QnpipeError(
        f"a station can hold more than {MOST_JOBS:,} jobs at this load, too many to list. "
        "Lower the load, or leave out --distributions."
    )


def state_weight(space: Lattice, think: Array, pools: list[Pool], demand: Array, jobs: list[int]) -> float:
    """The log of Π f(t)·(a + x)ᵗ over the stations, with the other users thinking, at the full population."""
    series = space.delay(think)
    for pool, column, count in zip(pools, demand.T, jobs, strict=True):
        factorials = log_factorials(count)
        binomial = factorials[-1] - factorials + log_poisson(pool.open_load, count)[::-1]
        series = space.polynomial(series, column, binomial + pool.weights(count)[-1])
    return float(series.flat[-1])


def open_constant(queue: Queue, load: float) -> float:
    """log Σ aᵗ·f(t)."""
    terms = queue.weights + np.arange(queue.knee + 1) * log(load)
    terms[-1] -= math.log1p(-load / queue.capacity)
    return float(log_sum(terms[:, None])[0])
