"""Demand from arrivals and completions alone: visits times the service time that `service` rebuilds."""

import numpy as np

from qnpipe.fitting.data.coverage import SYSTEM
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.queue import Queue
from qnpipe.fitting.estimation.demand.service import Service, measure_speeds, rebuild
from qnpipe.fitting.estimation.demand.utilization import with_given_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import Finding, warning
from qnpipe.model import Station
from qnpipe.units import show_count


def estimate(data: StationData) -> Estimate | None:
    if data.stays is None:
        return None
    queue = Queue(data.stays)
    service = rebuild(queue, data.logged.servers)
    # A table of stays was made to describe a queue. A few lines of a request log are no reason to assume one.
    if not (service.shown or service.station.speeds or data.from_plain_table or data.logged.servers):
        service = Service(Station(kind="delay"), queue.durations)
    return _as_estimate(data, queue, service)


def estimate_speeds(data: StationData) -> Estimate | None:
    """`estimate` turns to speeds by itself where no number of servers fits."""
    if data.stays is None:
        return None
    queue = Queue(data.stays)
    service = measure_speeds(queue)
    return _as_estimate(data, queue, service) if service else None


def _as_estimate(data: StationData, queue: Queue, service: Service) -> Estimate | None:
    """None if no stay falls in the periods that are kept."""
    stays = queue.stays
    visits = data.per_request(data.own.throughput, data.own.class_throughput)
    # With every stay in the first class, the others are never counted, and so get the mean.
    classes = stays.classes if visits.separated and len(data.classes) > 1 else np.zeros_like(stays.classes)
    counts = data.by_class(stays.slots, classes, np.ones(queue.size))
    if not counts.any():
        return None
    times, time_draws = data.class_means(data.by_class(stays.slots, classes, service.times), counts)
    rebuilt = Estimate(
        method="speeds" if service.station.speeds else "rebuilt",
        station=service.station,
        demand=visits.values * times,
        demand_draws=visits.draws * time_draws,
        separated=visits.separated,
        findings=capacity_warnings(data, queue, service),
    )
    # A monitor's background lengthened these stays, so it is in the demand already.
    return rebuilt if data.logged.monitored else with_given_background(data, rebuilt)


def capacity_warnings(data: StationData, queue: Queue, service: Service) -> tuple[Finding, ...]:
    """What the stays leave open about the station's capacity."""
    name, station = data.name, service.station
    servers, flag = show_count(station.servers, "server"), f"--servers {name}=N"
    if station.kind == "delay":
        text = (
            f"no queue shows in its stays, with up to {queue.peak:,} present, so it is a delay of unknown capacity. "
            f"Ingest its utilization, or pass {flag}."
        )
    elif service.shown and name == SYSTEM and not data.logged.watched:
        text = "its capacity is inferred from response times alone, as if it were one queue. Ingest utilization too."
    elif service.shown:
        return ()
    elif station.speeds:
        text = "it was still speeding up at the longest queues seen, so its capacity is at least what is given."
    elif data.logged.servers:
        text = f"its stays do not behave as at a queue with {servers}, so the demand is rough. Ingest its utilization."
    else:
        text = f"its stays do not show how many servers it has, so the fit assumes {servers}. Pass {flag}."
    return (warning("capacity", f"{name}: {text}", name),)
