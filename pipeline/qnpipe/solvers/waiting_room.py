"""What becomes of a request that joins a first-come, first-served line in place p, while every token is held.

Time is counted in steps, the mean time between two tokens coming free. With no timeout the wait is p steps.

With exponential patience of mean T, as in Erlang A, the line ahead of place i shortens at the rate 1 + (i − 1)/T. The
request is served with probability 1/(1 + p/T), and then has waited Σ 1/(1 + i/T) for i up to p.

With a fixed timeout T, let P(p) be the chance of p or more steps within T. The request is served with probability
P(p)/P(p − 1), and then has waited p·P(p + 1)/P(p). Both are exact for exponential steps.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, ratio

NEVER = 1e-100
"""The chance of being served from a full line. It is not 0, so that leaving at once has a finite speed."""


@dataclass(frozen=True)
class Line:
    """By place. The waits are those of the requests that are served."""

    served: Array
    wait: Array
    variance: Array


def line(places: Array, limit: float, patience: Array | None, fixed: bool) -> Line:
    """`places` rise by 1 along the last axis, and 0 is no wait. A limit of 2.5 admits half of those in place 3."""
    if patience is None:
        served, wait, variance = np.ones(places.shape), places, places
    elif fixed:
        served, then, later = (_one_more_step(places + ahead, patience) for ahead in range(3))
        wait = places * then
        variance = np.maximum(places * (places + 1) * then * later - wait**2, 0)
    else:
        served = 1 / (1 + places / patience)
        steps = np.where(places > 0, served, 0.0)
        wait, variance = steps.cumsum(axis=-1), (steps**2).cumsum(axis=-1)
    admitted = np.clip(limit + 1 - places, 0, 1)
    return Line(np.maximum(served * admitted, NEVER), wait, variance)


def _one_more_step(count: Array, time: Array) -> Array:
    """P(count)/P(count − 1). Where both underflow, it is the ratio of their first terms."""
    from scipy.special import gammainc

    fewer = np.where(count > 1, gammainc(np.maximum(count - 1, 1), time), 1.0)
    more = np.where(count > 0, gammainc(np.maximum(count, 1), time), 1.0)
    return np.where(more > 1e-280, ratio(more, fewer), ratio(time, count))
