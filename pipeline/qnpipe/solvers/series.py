"""Power series with one variable for each closed workload, held as the logs of their coefficients.

The normalizing constants G(n) of a closed network are the coefficients of a product of one series for
each station. A station's own series is Σ f(t)·xᵗ in x = Σ Dᵣzᵣ, so three operations are enough: multiply
by a power of x, by a polynomial in x, and by 1/(1 − x). Each only adds positive terms.
"""

from functools import cached_property, reduce

import numpy as np

from qnpipe.solvers.arrays import LOG_ZERO, Array, Counts, log, log_poisson, log_sum
from qnpipe.solvers.levels import Level, levels

_BLOCK = 1 << 15
"""Elements worked on at once, few enough to stay in the processor's cache."""


def convolve(series: Array, weights: Array) -> Array:
    """The product of two series in one variable, as long as the first."""
    weights = weights[: len(series)]
    shifted = _shifts(series, len(weights))
    width = max(_BLOCK // len(weights), 16)
    blocks = [
        log_sum(shifted[: start + width, start : start + width] + weights[: start + width, None])
        for start in range(0, len(series), width)
    ]
    return np.concatenate(blocks)


def _shifts(series: Array, count: int) -> Array:
    """A view whose row t is the series times zᵗ."""
    padded = np.concatenate([np.full(count - 1, LOG_ZERO), series])
    size = padded.itemsize
    return np.ndarray((count, len(series)), float, padded, (count - 1) * size, (-size, size))


def geometric(series: Array, step: float) -> Array:
    """Multiply by 1/(1 − step·z) along the last axis: y(n) = x(n) + step·y(n − 1)."""
    if step <= 0:
        return series
    # Measured from the last and largest term, the sums that matter most lose the fewest digits.
    tilt = np.arange(1.0 - series.shape[-1], 1.0) * np.log(step)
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

    def powers(self, series: Array, demand: Array, count: int, index: Counts) -> tuple[Array, Array]:
        """xᵗ·series at the given places for each t below `count`, and all of x^count·series."""
        values = np.empty((count, len(index)))
        for row in values:
            row[:] = series.take(index)
            series = self.times(series, demand)
        return values, series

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
        shifted = np.concatenate([[LOG_ZERO], series[:-1] + log(demand[0])])
        return shifted if plus is None else log_sum([shifted, plus])

    def polynomial(self, series: Array, demand: Array, weights: Array, tail: Array | None = None) -> Array:
        count, step = len(weights), log(demand[0])
        total = convolve(series, weights + np.arange(count) * step)
        if tail is not None and count <= self.most:
            total[count:] = np.logaddexp(total[count:], tail[:-count] + count * step)
        return total

    def powers(self, series: Array, demand: Array, count: int, index: Counts) -> tuple[Array, Array]:
        shifted = _shifts(series, count + 1)
        steps = np.arange(count + 1.0) * log(demand[0])
        return shifted[:-1, index] + steps[:-1, None], shifted[-1] + steps[-1]

    def geometric(self, series: Array, demand: Array) -> Array:
        return geometric(series, demand[0])


def lattice(users: Counts) -> Lattice:
    return Line(users) if len(users) == 1 else Lattice(users)
