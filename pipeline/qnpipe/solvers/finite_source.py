"""What an arrival meets at a station with several servers, given only the mean number that it finds.

The number found is taken to be distributed as in a finite-source queue, p(t) ∝ f(t)·yᵗ/(n − t)!, with n
the users that it could find and y such that the mean is right. That is exact for one station and a think
time. Unlike Seidmann's split into a fast server and a delay, it has no wait while servers are free.
"""

import math
from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, log_products
from qnpipe.solvers.queues import WAIT, Queue

_SPACING = 0.2
"""Between the table's means, in standard deviations."""


@dataclass(frozen=True)
class Curve:
    means: Array
    meets: Array
    slope: float

    def at(self, part: int, found: Array) -> Array:
        value: Array = np.interp(found, self.means, self.meets[part])
        return value + self.slope * np.maximum(found - self.means[-1], 0) if part == WAIT else value


def finite_source(queue: Queue, users: int) -> Curve:
    last = min(users, queue.knee + 50 * math.isqrt(queue.knee) + 100)
    counts = np.arange(last + 1.0)
    weights = queue.weights_to(last) + log_products(users - counts[:-1])
    table = np.vstack([counts, counts**2, queue.meets_at(counts)])
    rows = [table[:, 0]]
    tilt = -np.max(weights[1:] / counts[1:], initial=-1e3) - 7
    while rows[-1][0] < last - 1e-3:
        tilted = weights + tilt * counts
        found = np.exp(np.maximum(tilted - tilted.max(), -700.0))
        rows.append(table @ found / found.sum())
        tilt += _SPACING / math.sqrt(max(rows[-1][1] - rows[-1][0] ** 2, 0.25))
    columns = np.array([*rows, table[:, -1]]).T
    return Curve(columns[0], columns[2:], queue.slope)
