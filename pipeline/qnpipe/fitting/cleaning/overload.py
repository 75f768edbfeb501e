"""Load levels at which an open system was given more than it could serve."""

import numpy as np

from qnpipe.fitting.cleaning.screening import backlog
from qnpipe.fitting.data.levels import Levels
from qnpipe.fitting.thresholds import COLLAPSE
from qnpipe.solvers.arrays import Array, Mask


def overloaded(levels: Levels, closed: bool) -> Mask:
    """The levels with no steady response time: it depends on how long they lasted, or on a timeout.

    Users wait for their replies, so a closed level always settles.
    """
    system = levels.system
    if closed:
        return np.zeros(len(levels.loads), dtype=bool)
    return overloaded_at(levels.loads, system.throughput, system.response, system.counted)


def overloaded_at(rate: Array, throughput: Array, response_time: Array, seconds: Array) -> Mask:
    """The same for open levels in plain arrays."""
    # Where arrivals were not logged, overload still shows: another level got more done, and far sooner.
    # The numbers present are compared, by Little's law, so that a quiet level that is merely slow (cold caches,
    # the night's batch work) is not taken for a collapse.
    present = throughput * response_time
    busier = throughput > throughput[:, None]
    far_emptier = COLLAPSE * present < present[:, None]
    collapsed = (busier & far_emptier).any(axis=1)
    return np.asarray(backlog(rate, throughput, seconds) | collapsed)
