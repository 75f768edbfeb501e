"""A solved network. Every measure follows, by the operational laws, from what arrivals meet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qnpipe.prediction.network import Network
from qnpipe.solvers.arrays import Array, Counts, Mask, ratio
from qnpipe.solvers.queues import DELAYED, SERVICE, WAIT

_TIE = 1 - 1e-9


@dataclass(frozen=True)
class Solution:
    """Each array's first axis is the load. NaN marks what has no steady state or is not known.

    Then come workloads for plain names, stations for `station_` names, and classes for `class_` names, in
    the order of `network.workloads`, `network.stations` and `network.classes`. Each is worked out on use.
    """

    network: Network
    loads: Array
    meets: Array
    """By SERVICE, WAIT and DELAYED first, then load, workload and station."""
    background_service: Array
    overloaded: Mask
    """By station."""
    starved: Mask
    """The workloads that visit an overloaded station."""
    solvers: tuple[str, ...]
    solver_index: Counts
    exact: Mask

    @property
    def solver(self) -> list[str]:
        return [self.solvers[index] for index in self.solver_index.tolist()]

    @cached_property
    def stable(self) -> Mask:
        return np.asarray(~self.overloaded.any(axis=1))

    @cached_property
    def residence_time(self) -> Array:
        """By workload and station, over all of a request's visits."""
        return self._steady(self.meets[SERVICE] + self.meets[WAIT], self.network.demand)

    @cached_property
    def response_time(self) -> Array:
        return np.asarray(self.residence_time @ np.ones(len(self.network.queues)))

    @cached_property
    def waiting_time(self) -> Array:
        return np.asarray(self._waiting.sum(axis=2))

    @cached_property
    def offered(self) -> Array:
        """The throughput that each workload asks for. It is its throughput unless a station is overloaded."""
        closed = ratio(self.loads, self.network.think_time + self.response_time)
        rounded_over = (closed > self.max_throughput) & (closed * _TIE < self.max_throughput)
        return np.where(self.network.closed, np.where(rounded_over, self.max_throughput, closed), self.loads)

    @cached_property
    def throughput(self) -> Array:
        """In overload, what the overloaded stations let through."""
        if self.stable.all():
            return self.offered
        network = self.network
        spare = np.maximum(network.capacity - network.background, 0)
        passed = np.where(self.overloaded, ratio(spare, self._work - network.background), 1.0).clip(0, 1)
        return np.asarray(self.offered * np.where(network.demand > 0, passed[:, None, :], 1.0).min(axis=2))

    @cached_property
    def queue_length(self) -> Array:
        return self.offered * self.response_time

    @cached_property
    def max_throughput(self) -> Array:
        """Each workload's throughput at saturation, with the other open workloads' rates as they are."""
        network = self.network
        rates = self.loads * ~network.closed
        rates = rates[:1] if len(network.closed) == 1 or network.closed.all() else rates
        others = network.work(rates[:, None, :] * (1 - np.eye(len(network.closed))))
        spare = np.maximum(network.capacity - others, 0) * network.replicas
        most = ratio(spare, network.demand, np.inf).min(axis=2)
        return np.broadcast_to(np.where(np.isinf(most), np.nan, most), self.loads.shape)

    @cached_property
    def is_bottleneck(self) -> Mask:
        """The stations that fill first as all the workloads' throughputs grow in proportion."""
        network = self.network
        weights = np.where(self.offered.any(axis=1, keepdims=True), self.offered, 1.0)
        weights = np.ones((1, 1)) if len(network.closed) == 1 else weights
        spare = (network.capacity - network.background) * network.replicas
        pressure = ratio(weights @ network.demand, spare, np.inf)
        first = (pressure > 0) & (pressure >= pressure.max(axis=1, keepdims=True) * _TIE)
        return np.broadcast_to(first, self.overloaded.shape)

    @cached_property
    def utilization(self) -> Array:
        """By station: the share of its servers that is busy, or the offered load where that is 1 or more."""
        network = self.network
        busy = self._total(self.meets[SERVICE] * (network.demand / network.replicas))
        share = np.minimum((busy + network.background * self.background_service) / network.servers, 1.0)
        return np.where(self.overloaded, np.maximum(self._work / network.capacity, 1.0), share)

    @cached_property
    def station_throughput(self) -> Array:
        return self.throughput @ self.network.visits

    @cached_property
    def station_queue_length(self) -> Array:
        return self._total(self.residence_time)

    @cached_property
    def station_number_waiting(self) -> Array:
        return self._total(self._waiting)

    @cached_property
    def station_response_time(self) -> Array:
        """Per visit."""
        return self._per_visit(self.residence_time)

    @cached_property
    def station_waiting_time(self) -> Array:
        return self._per_visit(self._waiting)

    @cached_property
    def station_wait_probability(self) -> Array:
        services = self.network.mix @ self.network.class_services
        return self._per_visit(self._steady(self.meets[DELAYED], services)).clip(0, 1)

    @cached_property
    def class_throughput(self) -> Array:
        return self.throughput @ self.network.mix

    @cached_property
    def class_meets(self) -> Array:
        """`meets` by class. At an FCFS station a workload's classes wait equally long at each visit."""
        network = self.network
        meets = self.meets.take(network.owner, axis=2)
        if network.variable.any():
            own = ratio(network.class_demand, network.class_services)
            relative = np.where(network.variable, ratio(network.service_time[network.owner], own), 1.0)
            meets[WAIT] += (relative - 1) * np.maximum(meets[WAIT] - network.unloaded[WAIT], 0)
        return meets

    @cached_property
    def class_residence_time(self) -> Array:
        """By class and station, as are the next two."""
        return self._steady(self.class_meets[SERVICE] + self.class_meets[WAIT], self.network.class_demand)

    @cached_property
    def class_queue_length(self) -> Array:
        return np.asarray((self.offered @ self.network.mix)[:, :, None] * self.class_residence_time)

    @cached_property
    def class_utilization(self) -> Array:
        network = self.network
        held = np.where(self.overloaded[:, None], network.servers / network.capacity, self.class_meets[SERVICE])
        share = network.class_demand / (network.servers * network.replicas)
        return np.asarray((self.offered @ network.mix)[:, :, None] * held * share)

    @cached_property
    def class_response_time(self) -> Array:
        return np.asarray(self.class_residence_time.sum(axis=2))

    @cached_property
    def _work(self) -> Array:
        return self.network.work(self.offered)

    @cached_property
    def _waiting(self) -> Array:
        return self._steady(self.meets[WAIT], self.network.demand)

    def _steady(self, factors: Array, amounts: Array) -> Array:
        """Their product, with NaN for every visit to an overloaded station."""
        values = factors * amounts
        if self.stable.all():
            return values
        return np.where(self.overloaded[:, None, :] & (amounts > 0), np.nan, values)

    def _total(self, values: Array) -> Array:
        return np.asarray(np.einsum("sw,swk->sk", self.offered, values))

    def _per_visit(self, values: Array) -> Array:
        """The mean over all visits. With no load, it is what a first request would meet."""
        weights = np.where(self.offered.any(axis=1, keepdims=True), self.offered, 1.0)
        return ratio(np.einsum("sw,swk->sk", weights, values), weights @ self.network.visits, np.nan)
