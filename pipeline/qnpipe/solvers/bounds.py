"""Bounds on response time that need no solve. Source: Lazowska, Zahorjan, Graham and Sevcik's formulas.

Asymptotic: at best nobody waits or the bottleneck is full, and at worst everybody is always ahead.
Balanced: at best the demand is spread evenly over the queues, and at worst all are like the bottleneck.
The balanced bounds hold for one workload on fixed-rate queues. NaN is no bound.
"""

import numpy as np

from qnpipe.solvers.arrays import Array, ratio
from qnpipe.solvers.queues import SERVICE, WAIT, Queue


def worst_stretch(queue: Queue, found: Array) -> Array:
    """The most that an arrival's service can be stretched, with at most this many jobs found."""
    most = np.maximum.accumulate(queue.meets[SERVICE] + queue.meets[WAIT])
    meets = queue.meets_at(found)
    return np.asarray(np.maximum(most[np.minimum(found, queue.knee).astype(int)], meets[SERVICE] + meets[WAIT]))


def balanced_closed(demand: Array, replicas: Array, delay: float, users: Array) -> tuple[Array, Array]:
    """The least and most time at the queues, whose demands are at one replica."""
    total, others = demand @ replicas, np.maximum(users - 1, 0)
    least = total + others * total / replicas.sum() * total / (total + delay)
    most = total + others * demand.max() * ratio(users * total, users * total + delay)
    return np.maximum(least, users * demand.max() - delay), most


def balanced_open(demand: Array, replicas: Array, rates: Array) -> tuple[Array, Array]:
    total = demand @ replicas
    return ratio(total, 1 - rates * total / replicas.sum(), np.nan), ratio(total, 1 - rates * demand.max(), np.nan)
