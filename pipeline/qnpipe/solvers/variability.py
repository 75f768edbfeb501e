"""A correction for FCFS service that is not exponential, in a network with one closed workload.

At a given throughput, each FCFS wait is taken to be θ = (1 + c²)/2 times the product-form one, as in
Pollaczek and Khinchine's formula. By Little's law that throughput then belongs to another number of users,

    N(n) = X(n)·(Z + Σₖ Dₖ·(serviceₖ(n) + θₖ·waitₖ(n))),

and the answer is read off this curve. It is right for one user, for many users who think for long, and at
saturation, never exceeds a station's capacity, and gives a whole sweep from one exact solve.
"""

import numpy as np

from qnpipe.solvers.arrays import Array, Counts, ratio
from qnpipe.solvers.closed import ClosedNetwork, Fcfs
from qnpipe.solvers.queues import SERVICE, WAIT


def _factors(fcfs: Fcfs) -> Array:
    return np.where(fcfs.where, ratio(fcfs.residual[0], fcfs.service_time[0], 1.0), 1.0)


def users_needed(fcfs: Fcfs, users: Counts) -> Counts:
    """How far the product-form curve must go, for the corrected one to reach `users`."""
    return np.asarray(np.ceil(users / _factors(fcfs).min(initial=1.0)) + 1, dtype=np.int64)


def corrected(network: ClosedNetwork, fcfs: Fcfs, curve: Array, users: Counts) -> Array:
    """What an arrival meets with each number of users. `curve` has what it meets with 1, 2, 3... users."""

    def cycle(meets: Array) -> Array:
        residence: Array = (meets[SERVICE] + meets[WAIT]) @ (network.demand[0] * network.replicas)
        return residence + float(network.delay[0])

    throughput = np.arange(1, curve.shape[1] + 1) / cycle(curve)
    curve = curve.copy()
    curve[WAIT] += (_factors(fcfs) - 1) * np.maximum(curve[WAIT] - fcfs.base_wait, 0)
    present = np.maximum.accumulate(throughput * cycle(curve))
    above = np.searchsorted(present, users).clip(1, len(present) - 1)
    below = above - 1
    share = ratio(users - present[below], present[above] - present[below]).clip(0, 1)
    upper, lower = (share * throughput[above])[:, None], ((1 - share) * throughput[below])[:, None]
    meets: Array = (upper * curve[:, above] + lower * curve[:, below]) / (upper + lower)
    return meets
