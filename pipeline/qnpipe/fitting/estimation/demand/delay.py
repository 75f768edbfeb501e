"""A station of which only the time spent there is known: a delay, whose capacity nobody measured."""

import numpy as np

from qnpipe.fitting.data.laws import Laws
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import warning
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array


def estimate(data: StationData) -> Estimate | None:
    if traces := data.traces:
        # Calls that run side by side delay a request only once, so only time on the critical path counts.
        times, draws = data.class_means(traces.critical_time[data.rows], traces.requests[data.rows])
        return Estimate(method="delay", station=Station(kind="delay"), demand=times, demand_draws=draws)
    total, by_class = present(data.own, data.system)
    if not np.nansum(total) > 0:
        return None
    residence = data.per_request(total, by_class)
    no_queue = "" if data.spans_whole_request else ", and it shows no queue"
    text = (
        f"{data.name}: only the time spent there is known{no_queue}, so it is a delay of unknown capacity. "
        "Ingest its utilization, or measure at loads where its response time rises."
    )
    return Estimate(
        method="delay",
        station=Station(kind="delay"),
        demand=residence.values,
        demand_draws=residence.draws,
        separated=residence.separated,
        # Traced services get one warning between them, among the suggestions.
        findings=() if data.logged.traced else (warning("capacity", text, data.name),),
    )


def present(own: Laws, system: Laws) -> tuple[Array, Array]:
    """By Little's law, the mean number at the station: by period, and by period and class.

    Visits that were not counted are taken as one a request. A logged queue length stands in for a missing time.
    """
    visits = own if np.isfinite(own.throughput).any() else system
    total = np.where(visits.throughput == 0, 0, visits.throughput * own.response)
    by_class = np.where(visits.class_throughput == 0, 0, visits.class_throughput * own.class_response)
    if not np.nansum(by_class) > 0:
        by_class = np.full_like(by_class, np.nan)
    return np.where(np.isfinite(total), total, own.queue), by_class
