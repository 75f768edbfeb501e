"""The times of a closed network's queue-dependent devices: tₖ = hₖ(λₖ·tₖ), where the rates λ depend on every t.

Each device is a delay station. Hine and Fitzwater repeat t ← h(q), which slows without limit as a device fills.
Here one device's time is bracketed instead. Several are solved together by Newton's method on their queue lengths,
with a step that is cut back until the residual does not grow, and with bracketing in turn wherever that fails.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, Counts, ratio
from qnpipe.solvers.bracketing import find_roots
from qnpipe.solvers.devices import Device

CONVERGED = 1e-6
"""The largest residual that counts as a fixed point."""
MOST_STEPS = 200
_AIM = 1e-11
_NO_RATE = 1e-100
_NUDGE = 1e-6


@dataclass(frozen=True)
class Coupling:
    """How devices and users act on each other, for some rows of users."""

    devices: Sequence[Device]
    visits: Array
    """By workload and device, over all replicas."""
    replicas: Counts
    open_rate: Array
    """At one replica of each device."""
    users: Array
    """By row, in all."""
    throughput: Callable[[Counts, Array], Array]
    """One evaluation of the network: by row and workload, when requests spend this much longer at the devices."""

    @property
    def least_times(self) -> Array:
        return np.array([device.least_time for device in self.devices])

    def delay(self, times: Array) -> Array:
        return np.asarray(np.maximum(times - self.least_times, 0) @ self.visits.T)

    def rates(self, rows: Counts, delay: Array) -> Array:
        closed = self.throughput(rows, delay) @ (self.visits / self.replicas)
        return np.asarray(np.maximum(self.open_rate + closed, _NO_RATE))

    def times(self, queues: Array) -> Array:
        return np.column_stack([device.time(column) for device, column in zip(self.devices, queues.T, strict=True)])


def settle(coupling: Coupling) -> Array:
    """The time per visit, by row and device. The caller checks the residual."""
    rows = np.arange(len(coupling.users))
    times = np.tile(coupling.least_times, (len(rows), 1))
    return _in_turn(coupling, rows, times) if len(coupling.devices) == 1 else _together(coupling, rows, times)


def _in_turn(coupling: Coupling, rows: Counts, times: Array) -> Array:
    for k in range(len(coupling.devices)):
        times[:, k] = _bracketed(coupling, rows, times.copy(), k)
    return times


def _bracketed(coupling: Coupling, rows: Counts, times: Array, k: int) -> Array:
    """One device's time with the others' fixed. It is below the time that it would have with every user there."""
    device = coupling.devices[k]

    def excess(going: Counts, logs: Array) -> Array:
        times[going, k] = np.exp(logs)
        rate = coupling.rates(rows[going], coupling.delay(times[going]))[:, k]
        return np.asarray(np.log(device.time(rate * times[going, k])) - logs)

    slowest = device.time(np.array([0.0, device.last_queue if np.isfinite(device.last_queue) else 0.0])).max()
    longest = (slowest * device.last_rate + coupling.users[rows]) / (device.last_rate - coupling.open_rate[k])
    return np.exp(find_roots(excess, np.full(len(rows), np.log(device.least_time)), np.log(longest)))


def _together(coupling: Coupling, rows: Counts, times: Array) -> Array:
    queues = coupling.rates(rows, coupling.delay(times)) * times
    misses, reach = _misses(coupling, rows, queues), np.ones(len(rows))
    for _ in range(MOST_STEPS):
        sizes = np.linalg.norm(misses, axis=1)
        # An approximate solver's own noise can keep the aim out of reach.
        going = np.flatnonzero(sizes > np.where(reach < 1, CONVERGED / 100, _AIM))
        if not len(going):
            break
        trial = queues[going] * (1 + reach[going, None] * _newton_step(coupling, going, queues[going], misses[going]))
        if (stuck := reach[going] < 0.01).any():
            times = _in_turn(coupling, going[stuck], coupling.times(queues[going[stuck]]))
            trial[stuck] = coupling.rates(going[stuck], coupling.delay(times)) * times
        found = _misses(coupling, going, trial)
        taken = stuck | (np.linalg.norm(found, axis=1) <= sizes[going] * (1 + 1e-6) + _AIM / 10)
        queues[going[taken]], misses[going[taken]] = trial[taken], found[taken]
        reach[going] = np.where(taken, 1.0, reach[going] / 4)
    return coupling.times(queues)


def _misses(coupling: Coupling, rows: Counts, queues: Array) -> Array:
    """log(λ·h(q)/q), which is 0 at the fixed point."""
    times = coupling.times(queues)
    return np.asarray(np.log(coupling.rates(rows, coupling.delay(times)) * times / queues))


def _newton_step(coupling: Coupling, rows: Counts, queues: Array, misses: Array) -> Array:
    """As a share of each queue.

    Two devices past their last points can trade queue with no change of throughput. A trace of slope sends the step
    along that line, away from the one with room to spare, and the step stops where that one is back on its curve.
    """
    times = coupling.times(queues)
    delay, logs = coupling.delay(times), misses + np.log(queues / times)
    elasticity = np.column_stack([item.elasticity(q) for item, q in zip(coupling.devices, queues.T, strict=True)])
    jacobian = np.eye(len(coupling.devices)) * (np.minimum(elasticity - 1, 0) - _AIM)[:, None, :]
    for w in np.flatnonzero(coupling.visits.any(axis=1)):
        nudged, nudge = delay.copy(), _NUDGE * times @ coupling.visits[w]
        nudged[:, w] += nudge
        slope = (np.log(coupling.rates(rows, nudged)) - logs) / nudge[:, None]
        jacobian += slope[:, :, None] * (coupling.visits[w] * times * elasticity)[:, None, :]
    step = -(np.linalg.pinv(jacobian, rcond=1e-15) @ misses[:, :, None])[:, :, 0]
    last = np.array([device.last_queue for device in coupling.devices])
    fall = np.where(queues > last, 1 - last * (1 - 1e-9) / queues, 0.75)
    return np.asarray(
        step * np.minimum(ratio(np.where(step > 0, 3.0, fall), np.abs(step), 1.0).min(axis=1), 1)[:, None]
    )
