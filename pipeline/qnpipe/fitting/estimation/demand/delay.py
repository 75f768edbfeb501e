"""A station of which only the time spent there is known: a delay, whose capacity nobody measured."""

import numpy as np

from qnpipe.fitting.data.laws import Laws
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import warning
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array


def estimate(data: StationData) -> Estimate | None:
    name = data.name
    total, by_class = present(data.own, data.system)
    if traces := data.traces:
        found = data.class_means(traces.critical_time[data.rows], traces.requests[data.rows])
        return Estimate(method="delay", station=Station(kind="delay"), demand=found[0], demand_draws=found[1])
    if not np.nansum(total) > 0:
        return None
    demand, draws, separated = data.per_request(total, by_class)
    no_queue = "" if data.spans_whole_request else ", and it shows no queue"
    text = (
        f"{name}: only the time spent there is known{no_queue}, so it is a delay of unknown capacity. "
        "Ingest its utilization, or measure at loads where its response time rises."
    )
    return Estimate(
        method="delay",
        station=Station(kind="delay"),
        demand=demand,
        demand_draws=draws,
        separated=separated,
        findings=() if data.logged.traced else (warning("capacity", text, name),),
    )


def present(own: Laws, system: Laws) -> tuple[Array, Array]:
    """The mean number at the station, in all and by class. Uncounted visits are taken as one a request."""
    visits = own if np.isfinite(own.throughput).any() else system
    total = np.where(visits.throughput == 0, 0, visits.throughput * own.response)
    by_class = np.where(visits.class_throughput == 0, 0, visits.class_throughput * own.class_response)
    known = np.nansum(by_class) > 0
    return np.where(np.isfinite(total), total, own.queue), by_class if known else np.full_like(by_class, np.nan)
