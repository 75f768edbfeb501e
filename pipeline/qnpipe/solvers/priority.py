"""Non-pre-emptive priorities, by Cobham's formula.

    Wᵢ = W·(1 − ρ)/((1 − σᵢ₋₁)(1 − σᵢ))

W is the wait with no priorities, ρ the utilization, and σᵢ the part of it that is due to rank i and above. Exact for
M/G/1, and for M/M/m with one mean service time. Elsewhere ρ is taken as that of the open queue in which a delayed
arrival finds as many ahead. Work is then conserved, and the first rank's wait stays finite at saturation.
"""

import numpy as np

from qnpipe.solvers.arrays import Array, Counts, ratio


def relative_waits(ranks: Counts, work: Array, idle: Array) -> Array:
    """Wᵢ/W by load and class, from each class's rank and work, and from 1 − ρ by load."""
    shares = ratio(work, work.sum())
    below = (ranks[:, None] < ranks) @ shares
    level = (ranks[:, None] == ranks) @ shares
    idle = idle[:, None]
    return np.asarray(idle / (idle + (1 - idle) * (below + level)) / (idle + (1 - idle) * below))
