"""Approximate mean value analysis: Schweitzer's method, and Chandy and Neuse's Linearizer.

Both replace MVA's recursion with an estimate of the jobs that a user of workload r finds at station k:

    Aᵣₖ(n) = Σₛ (n − eᵣ)ₛ·(Qₛₖ(n)/nₛ + δᵣₛₖ)

Schweitzer takes δ = 0. Linearizer also solves each population with one user fewer, and takes δ from
how the shares Q/n change. All those populations are iterated together, at O(workloads² × stations) a
step, whatever the number of users. Stations with several servers use `finite_source`.

At an FCFS station outside product form the wait is for the work found, not the jobs: Bard's weighting
by service time, with the residual of the service in progress as in Pollaczek and Khinchine's formula.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.errors import QnpipeError
from qnpipe.solvers.arrays import Array, Counts, ratio
from qnpipe.solvers.closed import ClosedNetwork, Fcfs
from qnpipe.solvers.finite_source import finite_source
from qnpipe.solvers.fixed_point import fixed_point
from qnpipe.solvers.queues import DELAYED, SERVICE, WAIT, peak_speed

_TOLERANCE = 1e-9
_ACCEPTABLE = 1e-5
_ROUNDS = 2000


def schweitzer(network: ClosedNetwork, users: Counts, fcfs: Fcfs | None = None) -> Array:
    """What each workload's arrivals meet at each queue. One with no users sees the whole population."""
    return _iterate(_Equations(network, users[None], fcfs), corrections=0)


def linearizer(network: ClosedNetwork, users: Counts, fcfs: Fcfs | None = None) -> Array:
    fewer = users - np.eye(len(users), dtype=np.int64)[users > 0]
    return _iterate(_Equations(network, np.vstack([users, fewer]), fcfs), corrections=3)


def _iterate(equations: "_Equations", corrections: int) -> Array:
    logs = np.zeros(equations.shift.shape)
    for remaining in range(corrections, -1, -1):
        solved = fixed_point(equations.step, logs, _TOLERANCE, _ROUNDS)
        logs = solved.value
        if remaining:
            equations.correct(np.exp(logs))
    if not solved.residual <= _ACCEPTABLE:
        raise QnpipeError(
            f"the approximation did not converge (residual {solved.residual:.1e}). "
            "Try another --solver, or fewer users."
        )
    return equations.answer(np.exp(logs))


@dataclass(frozen=True)
class _State:
    """By population, workload and queue, at one replica."""

    busy: Array
    jobs: Array


class _Equations:
    """The unknown is the stretch, residence time over demand, by population, workload and queue."""

    def __init__(self, network: ClosedNetwork, populations: Counts, fcfs: Fcfs | None) -> None:
        self.network, self.fcfs = network, fcfs
        self.users = populations.astype(float)[:, :, None]
        self.own = ratio(1.0, self.users)
        self.shift = np.zeros((*populations.shape, len(network.queues)))
        self.total = network.demand * network.replicas
        self.idle = np.array([queue.meets[:, 0] for queue in network.queues]).T
        self.slope = np.array([queue.slope for queue in network.queues])
        self.peak = np.array([peak_speed(queue) for queue in network.queues])
        self.visitors = (populations[0] @ (network.demand > 0)).tolist()
        self.curves = {
            k: finite_source(queue, max(self.visitors[k] - 1, 0))
            for k, queue in enumerate(network.queues)
            if not queue.fixed
        }

    def step(self, logs: Array) -> Array:
        state = self._state(np.exp(logs))
        service, wait = self._times(state)
        return np.log(service + wait)

    def correct(self, stretch: Array) -> None:
        shares = self._state(stretch).jobs * self.own
        present = np.flatnonzero(self.users[0])
        others = np.maximum(self.users[:, None, :, 0] - np.eye(len(self.total))[present], 0)
        self.shift[:, present] = np.einsum("prs,rsk->prk", others, shares[1:] - shares[0])

    def answer(self, stretch: Array) -> Array:
        state = self._state(stretch)
        meets = self._meets(state)
        if (outside := self.users[0, :, 0] == 0).any():
            self.curves = {k: finite_source(self.network.queues[k], self.visitors[k]) for k in self.curves}
            meets[:, outside] = self._meets(state)[:, outside]
        return meets

    def _meets(self, state: _State) -> Array:
        return np.array([part[0] for part in np.broadcast_arrays(*self._times(state), self._delayed(state))])

    def _state(self, stretch: Array) -> _State:
        cycle = np.einsum("prk,rk->pr", stretch, self.total) + self.network.delay
        busy = self.users / cycle[:, :, None] * self.network.demand
        return _State(busy, busy * stretch)

    def _others(self, amounts: Array) -> Array:
        """Schweitzer's estimate of a total over workloads, without the arriving user's part."""
        total: Array = amounts.sum(axis=1, keepdims=True) - amounts * self.own
        return total

    def _found(self, state: _State) -> Array:
        return np.maximum(self._others(state.jobs) + self.shift, 0)

    def _delayed(self, state: _State) -> Array:
        busy = (self._others(state.busy) / self.peak).clip(0, 1)
        delayed: Array = self.idle[DELAYED] + (1 - self.idle[DELAYED]) * busy
        found = self._found(state)
        for k, curve in self.curves.items():
            delayed[..., k] = curve.at(DELAYED, found[..., k])
        return delayed

    def _times(self, state: _State) -> tuple[Array, Array]:
        found = self._found(state)
        service, wait = self.idle[SERVICE], self.idle[WAIT] + self.slope * found
        if self.curves:
            service = np.broadcast_to(service, wait.shape).copy()
        for k, curve in self.curves.items():
            service[..., k], wait[..., k] = curve.at(SERVICE, found[..., k]), curve.at(WAIT, found[..., k])
        if self.fcfs:
            wait = self._in_order(self.fcfs, state, wait)
        return service, self._within_capacity(state, service, wait)

    def _in_order(self, fcfs: Fcfs, state: _State, wait: Array) -> Array:
        def mean(values: Array, weights: Array) -> Array:
            return ratio(self._others(weights * values), self._others(weights))

        behind_closed = ratio(self._delayed(state) - self.idle[DELAYED], 1 - self.idle[DELAYED])
        seconds = (wait - self.idle[WAIT]) * mean(fcfs.service_time, state.jobs)
        # As the users gather at one queue, their number and not the variability decides its wait.
        elsewhere = 1 - ratio(self._others(state.jobs), np.maximum(np.array(self.visitors) - 1, 0)).clip(0, 1)
        seconds += behind_closed * elsewhere / fcfs.capacity * mean(fcfs.residual - fcfs.service_time, state.busy)
        seconds = np.maximum(seconds, 0) + (self.idle[WAIT] - fcfs.base_wait) * fcfs.open_residual
        return np.where(fcfs.where, fcfs.base_wait + ratio(seconds, fcfs.service_time), wait)

    def _within_capacity(self, state: _State, service: Array, wait: Array) -> Array:
        """Lengthen the times at a station if need be, so that no fixed point has it over 100% busy."""
        stretch = service + wait
        least = state.jobs.sum(axis=1) * state.busy.sum(axis=1) / self.peak
        held = np.einsum("prk,prk->pk", state.busy, stretch)
        short = np.maximum(least - held, 0) / np.maximum(held, 1e-300)
        longer: Array = wait + short[:, None] * stretch
        return longer
