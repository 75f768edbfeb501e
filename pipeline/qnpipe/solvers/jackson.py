"""Jackson's solution of an open network: each station alone, with P(n) ∝ aⁿ·f(n) at offered load a.

With α(n) = min(n, m) this is the M/M/m queue, and the probability of waiting is Erlang's C.
Assumes Poisson arrivals and product-form service. Costs O(servers) for each station and load.
"""

import numpy as np

from qnpipe.solvers.arrays import Array, log
from qnpipe.solvers.queues import WAIT, Queue

_BLOCK = 1 << 18


def jackson(queue: Queue, loads: Array) -> Array:
    """What an arrival meets at each load, all of which are below the capacity."""
    width = max(_BLOCK // len(queue.weights), 1)
    return np.hstack([_meets(queue, loads[start : start + width]) for start in range(0, len(loads), width)])


def _meets(queue: Queue, loads: Array) -> Array:
    spare = queue.capacity - loads
    weights = queue.weights[:, None] + np.arange(queue.knee + 1.0)[:, None] * log(loads)
    weights[-1] += np.log(queue.capacity / spare)
    found = np.exp(weights - weights.max(axis=0))
    found /= found.sum(axis=0)
    meets: Array = queue.meets @ found
    meets[WAIT] += queue.slope * found[-1] * loads / spare
    return meets
