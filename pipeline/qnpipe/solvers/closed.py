"""The closed part of a network, as its solvers take it."""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, Counts, Mask
from qnpipe.solvers.queues import Queue


@dataclass(frozen=True)
class ClosedNetwork:
    """Closed workloads and the queues that they visit. Open work is already part of each Queue."""

    queues: tuple[Queue, ...]
    replicas: Counts
    demand: Array
    """By workload and queue, at one replica."""
    delay: Array
    """Each workload's think time and time at delay stations."""

    def only(self, workloads: Counts) -> "ClosedNetwork":
        return ClosedNetwork(self.queues, self.replicas, self.demand[workloads], self.delay[workloads])

    @property
    def capacity(self) -> Array:
        return np.array([queue.capacity for queue in self.queues])


@dataclass(frozen=True)
class Cost:
    """A rough forecast, good enough to choose a solver or to refuse one."""

    seconds: float
    memory: float
    """In bytes."""


@dataclass(frozen=True)
class Fcfs:
    """The FCFS queues whose service is not exponential with one mean, and so is outside product form."""

    where: Mask
    service_time: Array
    """By workload and queue."""
    residual: Array
    """E[S²]/2E[S], the mean of what is left of a service in progress, by workload and queue."""
    open_residual: Array
    """The same for all the open work at each queue."""
    base_wait: Array
    """The wait that background alone causes, in service times. The order of service does not change it."""
    capacity: Array
