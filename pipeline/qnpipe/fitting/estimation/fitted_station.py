"""A fitted station, as a table of the model and with the draws of its parameters."""

import math
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from qnpipe.fitting.data.observations import discounted
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.model import Station
from qnpipe.model.devices import sustained_work
from qnpipe.solvers.arrays import Array, ratio


@dataclass(frozen=True)
class FittedStation:
    name: str
    estimate: Estimate
    replicas: int = 1
    visits: tuple[Array, Array] | None = None
    """By class, and the draws of that. None where nothing counted visits."""

    @property
    def capacity(self) -> float:
        return sustained_work(self.estimate.station) * self.replicas

    def background(self, values: Array | float) -> Array:
        """On each replica, and short of taking all of it."""
        return np.asarray(np.clip(values, 0, 0.999 * self.capacity) / self.replicas)

    def station(self, classes: tuple[str, ...]) -> Station:
        estimate = self.estimate
        background = 0.0 if estimate.station.kind == "delay" else rounded(float(self.background(estimate.background)))
        station = replace(estimate.station, replicas=self.replicas, background=background)
        if station.response_time_at and self.visits:
            return replace(station, visits=_by_class(classes, self.visits[0], self.visits[0]))
        if self.visits is None or (estimate.demand > 0)[self.visits[0] == 0].any():
            return replace(station, demand=_by_class(classes, estimate.demand, np.ones(len(classes))))
        visits = self.visits[0]
        times = _by_class(classes, ratio(estimate.demand, visits), visits)
        return replace(station, service_time=times, visits=_by_class(classes, visits, visits))


def fitted_station(data: StationData, estimate: Estimate) -> FittedStation:
    visits = estimate.visits
    if traces := data.traces:
        visits = data.class_means(traces.visits[data.rows], traces.requests[data.rows])
    if visits is None and np.nansum(data.own.throughput) > 0:
        own = discounted(data.own, data.failure_cost)
        visits = data.per_request(own.throughput, own.class_throughput)[:2]
    return FittedStation(data.name, estimate, data.logged.replicas, visits)


def rounded(value: float) -> float:
    """To more digits than any measurement has, so that the order of a sum never shows."""
    return 0.0 if math.isfinite(value) and abs(value) < 1e-11 else float(f"{value:.10g}")


def _by_class(classes: tuple[str, ...], values: Array, present: Array) -> dict[str, float]:
    return {name: rounded(value) for name, value, there in zip(classes, values, present, strict=True) if there > 0}
