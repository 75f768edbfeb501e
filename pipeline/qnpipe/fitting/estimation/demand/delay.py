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
    if data.logged.traced and (found := traced(data, "critical_time")):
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


def traced(data: StationData, amount: str) -> tuple[Array, Array] | None:
    """A column of stay_moments for each traced request, which holds whatever the rate of sampling."""
    seen, rows = data.seen, data.seen.sample.moments
    stations, classes = np.array(seen.coverage.stations)[rows["station"]], seen.class_map[rows["class"]]
    here, roots = rows["traced"] & np.isin(stations, data.logged.members), rows["traced"] & (stations == "system")
    if not (here.any() and roots.any()):
        return None
    if (classes[here | roots] < 0).any():
        classes = np.zeros_like(classes)
    amounts, requests = (
        data.by_class(rows["slot"][chosen], classes[chosen], rows[column][chosen])
        for chosen, column in ((here, amount), (roots, "stays"))
    )
    unseen = ~requests.any(axis=0)
    amounts[:, unseen], requests[:, unseen] = amounts.sum(axis=1, keepdims=True), requests.sum(axis=1, keepdims=True)
    return data.bootstrap.ratios(data.times, amounts, requests)
