"""Devices whose time per visit follows from their own mean queue length: t = h(q).

With Little's law, q = λ·t, a device under an open load λ has the least t at which t = h(λ·t). For both kinds here
that has a closed form. Source: Hine and Fitzwater, Drum Models Using an Iterative Solution, 1974, section 3.3.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, ratio


@dataclass(frozen=True)
class Curve:
    """h is linear between points, and level before the first. Past the last, throughput stays at that point's."""

    queues: Array
    times: Array

    @property
    def least_time(self) -> float:
        return float(self.times.min())

    @property
    def last_queue(self) -> float:
        return float(self.queues[-1])

    @property
    def last_rate(self) -> float:
        """The throughput that a queue without end gets."""
        return float(self.queues[-1] / self.times[-1])

    @property
    def peak_rate(self) -> float:
        return float((self.queues / self.times).max())

    def time(self, queue: Array) -> Array:
        return np.where(queue > self.last_queue, queue / self.last_rate, np.interp(queue, self.queues, self.times))

    def elasticity(self, queue: Array) -> Array:
        """d log h / d log q."""
        slopes = np.concatenate([[0.0], np.diff(self.times) / np.diff(self.queues), [0.0]])
        within = slopes[np.searchsorted(self.queues, queue)] * queue / self.time(queue)
        return np.where(queue > self.last_queue, 1.0, within)

    def time_at_rate(self, rate: Array) -> Array:
        """On the first segment whose end carries this rate."""
        queues, times = np.append(0.0, self.queues), np.append(self.times[0], self.times)
        rate = np.minimum(rate, self.peak_rate)
        end = np.searchsorted(np.maximum.accumulate(queues / times), rate).clip(1)
        short, spare = rate * times[end - 1] - queues[end - 1], queues[end] - rate * times[end]
        return np.asarray(times[end - 1] + (times[end] - times[end - 1]) * ratio(short, short + spare).clip(0, 1))


@dataclass(frozen=True)
class Drum:
    """Coffman's drum: each of m sectors has its own queue, and serves one request a rotation of length r.

    With ρ = λ·r/m arrivals at a sector in a rotation, t = r·(1/2 + 1/m + ρ/(2(1 − ρ))).
    """

    sectors: int
    rotation_time: float
    last_queue = np.inf

    @property
    def least_time(self) -> float:
        return self.rotation_time * (0.5 + 1 / self.sectors)

    @property
    def last_rate(self) -> float:
        return self.sectors / self.rotation_time

    @property
    def peak_rate(self) -> float:
        return self.last_rate

    def time(self, queue: Array) -> Array:
        """With x = q/m at a sector, ρ = x·r/t, and so t/r is the larger root of y² − (1/2 + 1/m + x)·y + x/m."""
        total, root = self._quadratic(queue)
        return self.rotation_time * (total + root) / 2

    def elasticity(self, queue: Array) -> Array:
        total, root = self._quadratic(queue)
        return np.asarray(queue / self.sectors * (1 - 2 / self.sectors / (total + root)) / root)

    def time_at_rate(self, rate: Array) -> Array:
        load = rate / self.last_rate
        return self.least_time + self.rotation_time * ratio(load, 2 * (1 - load))

    def _quadratic(self, queue: Array) -> tuple[Array, Array]:
        each = queue / self.sectors
        total = 0.5 + 1 / self.sectors + each
        return total, np.sqrt(total**2 - 4 * each / self.sectors)


Device = Curve | Drum
