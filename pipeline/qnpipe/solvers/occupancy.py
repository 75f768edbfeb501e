"""How many jobs an arrival finds at one queue of a product-form network.

With open load a and closed demand x at the queue, and G the constants of the rest of the network,

    P(t jobs | n users) ∝ f(t)·[zⁿ](a + x·z)ᵗ·G(z).

Past the queue's knee L the weights f are geometric, so the tail and its moments come in closed form. An open network
is the case of no users. Exact. Costs O(L) for each load or population.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import LOG_ZERO, Array, Counts, log
from qnpipe.solvers.queues import Queue
from qnpipe.solvers.series import geometric, shifts

_BLOCK = 1 << 21
"""Probabilities that are held at once."""


@dataclass(frozen=True)
class Found:
    """By load or population first."""

    chances: Array
    """Of 0 to L jobs. The last stands for L or more."""
    excess: Array
    """The mean number past L, counting 0 for fewer."""
    excess_squared: Array
    constant: Array
    """The log of the sum of all the weights, which is the whole network's G."""


def found_by_rate(queue: Queue, loads: Array) -> Iterator[Found]:
    """For Poisson arrivals at loads below the capacity, a block of loads at a time."""
    for rows in _blocks(len(loads), queue):
        busy = loads[rows] / queue.capacity
        weights = queue.weights + np.arange(queue.knee + 1.0) * log(loads[rows])[:, None]
        weights[:, -1] -= np.log1p(-busy)
        odds = log(busy / (1 - busy))
        yield _normalized(weights, weights[:, -1] + odds, weights[:, -1] + 2 * odds)


def found_by_users(queue: Queue, load: float, demand: float, rest: Array, users: Counts) -> Iterator[Found]:
    """With each number of users in the network, a block at a time. `rest` is log G without this queue."""
    knee, spare = queue.knee, queue.capacity - load
    log_load, log_demand = (math.log(value) if value > 0 else LOG_ZERO for value in (load, demand))

    def one_more(series: Array) -> Array:
        """Multiply by a + x·z."""
        shifted = np.concatenate([[LOG_ZERO], series[:-1] + log_demand])
        return np.logaddexp(shifted, series + log_load) if load > 0 else shifted

    def any_more(series: Array) -> Array:
        """Divide by capacity − a − x·z."""
        return geometric(series, demand / spare) - math.log(spare)

    scale: Array
    if load > 0:
        series, columns = rest, [rest[users]]
        for _ in range(knee):
            series = one_more(series)
            columns.append(series[users])
        powers, places, scale = np.array(columns), np.arange(len(users)), np.zeros(knee + 1)
    else:
        powers, places, scale = shifts(rest, knee + 1), users, np.arange(knee + 1) * log(demand)
        series = powers[-1] + scale[-1]
    tail = any_more(series) + queue.weights[-1] + math.log(queue.capacity)
    excess = any_more(one_more(tail))
    pairs = any_more(one_more(excess))
    for rows in _blocks(len(users), queue):
        weights = powers[:, places[rows]].T + (queue.weights + scale)
        weights[:, -1] = tail[users[rows]]
        yield _normalized(weights, excess[users[rows]], pairs[users[rows]])


def _blocks(count: int, queue: Queue) -> Iterator[slice]:
    height = max(_BLOCK // len(queue.weights), 1)
    return (slice(start, start + height) for start in range(0, count, height))


def _normalized(weights: Array, excess: Array, pairs: Array) -> Found:
    """From the logs of the weights, of Σ weight·e, and of Σ weight·e(e − 1)/2, for e jobs past the knee."""
    top = weights.max(axis=1)
    chances = np.exp(np.maximum(weights - top[:, None], -700.0))
    total = chances.sum(axis=1)
    constant = top + np.log(total)
    mean = np.exp(excess - constant)
    return Found(chances / total[:, None], mean, mean + 2 * np.exp(pairs - constant), constant)
