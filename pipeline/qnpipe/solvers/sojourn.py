"""The first three moments of a time, and how they combine. The first axis of a Moments array is the order."""

import numpy as np

from qnpipe.solvers.arrays import Array, ratio

Moments = Array
"""E[T], E[T²] and E[T³]."""
Cumulants = Array
"""The mean, the variance and the third central moment. These add over independent times."""


def moments(parts: Cumulants) -> Moments:
    mean, variance, third = parts
    return np.array([mean, variance + mean**2, third + mean * (3 * variance + mean**2)])


def cumulants(raw: Moments) -> Cumulants:
    mean, second, third = raw
    variance = np.maximum(second - mean**2, 0)
    return np.array([mean, variance, third - mean * (3 * variance + mean**2)])


def gamma(mean: Array, variance: Array) -> Cumulants:
    return np.array(np.broadcast_arrays(mean, variance, ratio(2 * variance**2, mean)))


def repeated(visit: Cumulants, count: Array) -> Cumulants:
    """The sum over a mean of `count` visits: its whole part always, and one more by chance."""
    whole = np.floor(count)
    return np.asarray(whole * visit + cumulants((count - whole) * moments(visit)))


def along_route(stops: Cumulants, entry: Array, moves: Array, passes: Array) -> Cumulants:
    """The sum over a Markov chain's stops, which are the last axis: T = t + T(next), raised to each power."""
    first, second, third = moments(stops)
    one = first @ passes.T
    two = (second + 2 * first * (one @ moves.T)) @ passes.T
    three = (third + 3 * second * (one @ moves.T) + 3 * first * (two @ moves.T)) @ passes.T
    return cumulants(np.array([one, two, three]) @ entry)
