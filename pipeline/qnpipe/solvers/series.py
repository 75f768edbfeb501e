"""Power series with one variable for each closed workload, held as the logs of their coefficients.

The normalizing constants G(n) of a closed network are the coefficients of a product of one series for
each station. A station's own series is Σ f(t)·xᵗ in x = Σ Dᵣzᵣ, so three operations are enough: multiply
by a power of x, by a polynomial in x, and by 1/(1 − x). Each only adds positive terms.
"""

import math
from functools import cached_property, reduce

import numpy as np

from qnpipe.solvers.arrays import LOG_ZERO, Array, Counts, log, log_poisson, log_sum
from qnpipe.solvers.levels import Level, levels

_BLOCK = 1 << 15
"""Elements worked on at once, few enough to stay in the processor's cache."""
_STRETCH = 1200
"""Terms over which a Poisson series stays within a double's range of its trend."""


def convolve(series: Array, weights: Array) -> Array:
    """The product of two series in one variable, as long as the first.

    A stretch of a series, less its trend, usually fits the range of plain numbers, which multiply far faster
    than logarithms add. Any term that then comes out too small to trust is done again in logarithms.
    """
    weights = weights[: len(series)]
    total = np.empty(len(series))
    for start in range(0, len(series), _STRETCH):
        first = max(start - len(weights) + 1, 0)
        total[start : start + _STRETCH] = _plain_product(series[first : start + _STRETCH], weights, start - first)
    if (doubtful := np.isnan(total)).any():
        total[doubtful] = _product_at(series, weights, np.flatnonzero(doubtful))
    return total


def _plain_product(series: Array, weights: Array, skip: int) -> Array:
    """The terms from `skip` on, with NaN where underflow may have cost any digits."""
    slope = (series[-1] - series[0]) / len(series)
    trend = np.arange(len(series)) * (slope if abs(slope) < 1e3 else 0.0)
    series, weights = series - trend, weights[: len(series)] - trend[: len(weights)]
    series_top, weights_top = series.max(), weights.max()
    plain = np.convolve(np.exp(series - series_top), np.exp(weights - weights_top))[skip : len(series)]
    return np.asarray(np.log(np.where(plain > 1e-280, plain, np.nan)) + (trend[skip:] + (series_top + weights_top)))


def _product_at(series: Array, weights: Array, index: Counts) -> Array:
    shifted = shifts(series, len(weights))
    width = max(_BLOCK // len(weights), 16)
    blocks = (index[start : start + width] for start in range(0, len(index), width))
    return np.concatenate([log_sum(shifted[:, block] + weights[:, None]) for block in blocks])


def _log(number: float) -> float:
    return math.log(number) if number > 0 else LOG_ZERO


def shifts(series: Array, count: int) -> Array:
    """A view whose row t is the series times zᵗ."""
    padded = np.concatenate([np.full(count - 1, LOG_ZERO), series])
    size = padded.itemsize
    return np.ndarray((count, len(series)), float, padded, (count - 1) * size, (-size, size))


def geometric(series: Array, step: float) -> Array:
    """Multiply by 1/(1 − step·z) along the last axis: y(n) = x(n) + step·y(n − 1)."""
    if step <= 0:
        return series
    # Measured from the last and largest term, the sums that matter most lose the fewest digits.
    tilt = np.arange(1.0 - series.shape[-1], 1.0) * math.log(step)
    tilted = series - tilt
    top = tilted.max(axis=-1, keepdims=True)
    summed: Array = np.logaddexp.accumulate(tilted - top, axis=-1) + top + tilt
    return summed


class Lattice:
    """Series over every population up to `users`. It is quickest with the largest count last."""

    def __init__(self, users: Counts) -> None:
        self.shape: tuple[int, ...] = tuple((users + 1).tolist())
        self.most = sum(self.shape) - len(self.shape)

    def index(self, populations: Counts) -> Counts:
        """Where each population stands in a flattened series."""
        return np.asarray(np.ravel_multi_index(tuple(populations.T), self.shape))

    def delay(self, times: Array) -> Array:
        """The series of a delay station: Π Zᵣⁿ/n!."""
        axes = [log_poisson(time, size - 1) for time, size in zip(times, self.shape, strict=True)]
        return reduce(np.add.outer, axes)

    def times(self, series: Array, demand: Array, plus: Array | None = None) -> Array:
        """x·series, plus another series if one is given."""
        visited = np.flatnonzero(demand)
        terms = np.empty((len(visited) + 1, *self.shape))
        terms[-1] = LOG_ZERO if plus is None else plus
        for term, axis in zip(terms, visited, strict=False):
            target, source = term.swapaxes(0, axis), series.swapaxes(0, axis)
            target[0] = LOG_ZERO
            np.add(source[:-1], np.log(demand[axis]), out=target[1:])
        flat = terms.reshape(len(terms), -1)
        width = _BLOCK // len(terms)
        for start in range(0, series.size, width):
            flat[0, start : start + width] = log_sum(flat[:, start : start + width])
        return np.array(flat[0]).reshape(self.shape)

    def polynomial(self, series: Array, demand: Array, weights: Array, tail: Array | None = None) -> Array:
        """series·Σ weights(t)·xᵗ + tail·x^len(weights), by Horner's rule."""
        total = tail if len(weights) <= self.most else None
        for weight in weights[: self.most + 1][::-1]:
            total = series + weight if total is None else self.times(total, demand, series + weight)
        return series if total is None else total

    def split(self, series: Array, demand: Array, weights: Array, index: Counts) -> tuple[Array, Array]:
        """series·Σ weights(t)·xᵗ at the given places, for each row of weights; and series times the next power."""
        sums = np.full((len(weights), len(index)), LOG_ZERO)
        for column in weights.T:
            sums = np.logaddexp(sums, series.take(index) + column[:, None])
            series = self.times(series, demand)
        return sums, series

    def geometric(self, series: Array, demand: Array) -> Array:
        """series/(1 − x), a whole level of rows at a time."""
        rows = series.reshape(-1, self.shape[-1]).copy()
        steps = log(demand[:-1])[:, None, None]
        previous = rows[:1]
        for level in self._levels:
            earlier = previous[level.below] + np.where(level.users[..., None] > 0, steps, LOG_ZERO)
            previous = geometric(log_sum([rows[level.index], *earlier]), demand[-1])
            rows[level.index] = previous
        return rows.reshape(self.shape)

    @cached_property
    def _levels(self) -> list[Level]:
        return list(levels(self.shape[:-1]))


class Line(Lattice):
    """The same for one workload, where multiplying by a power of x is a shift."""

    def times(self, series: Array, demand: Array, plus: Array | None = None) -> Array:
        shifted = np.concatenate([[LOG_ZERO], series[:-1] + _log(demand[0])])
        return shifted if plus is None else log_sum([shifted, plus])

    def polynomial(self, series: Array, demand: Array, weights: Array, tail: Array | None = None) -> Array:
        count, step = len(weights), _log(demand[0])
        total = convolve(series, weights + np.arange(count) * step)
        if tail is not None and count <= self.most:
            total[count:] = np.logaddexp(total[count:], tail[:-count] + count * step)
        return total

    def split(self, series: Array, demand: Array, weights: Array, index: Counts) -> tuple[Array, Array]:
        count, step = weights.shape[1], _log(demand[0])
        shifted, weights = shifts(series, count + 1), weights + np.arange(count) * step
        if len(index) * 16 < len(series):
            sums = np.array([_product_at(series, row, index) for row in weights])
        else:
            sums = np.array([convolve(series, row)[index] for row in weights])
        return sums, shifted[-1] + count * step

    def geometric(self, series: Array, demand: Array) -> Array:
        return geometric(series, demand[0])


def lattice(users: Counts) -> Lattice:
    return Line(users) if len(users) == 1 else Lattice(users)
