"""Demand from arrivals and completions alone: visits times the service time that `fitting.service` rebuilds."""

import numpy as np

from qnpipe.fitting.data.coverage import SYSTEM
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.service import Queue, Service, measure_speeds, rebuild
from qnpipe.fitting.estimation.demand.utilization import with_background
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
    prepared = data.from_plain_table
    if not (service.shown or service.station.speeds or prepared or data.logged.servers):
        service = Service(Station(kind="delay"), queue.lasts)
    return _estimate(data, queue, service)


def estimate_speeds(data: StationData) -> Estimate | None:
    """`estimate` turns to speeds by itself where no number of servers fits."""
    if data.stays is None:
        return None
    queue = Queue(data.stays)
    service = measure_speeds(queue)
    return _estimate(data, queue, service) if service else None


def _estimate(data: StationData, queue: Queue, service: Service) -> Estimate | None:
    stays, own = queue.stays, data.own
    visits, visit_draws, separated = data.per_request(own.throughput, own.class_throughput)
    classes = stays.classes if separated and len(visits) > 1 else np.zeros(queue.size, dtype=np.int64)
    work, counts = (data.by_class(stays.slots, classes, amounts) for amounts in (service.times, np.ones(queue.size)))
    if not counts.any():
        return None
    unseen = ~counts.any(axis=0)
    work[:, unseen], counts[:, unseen] = work.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
    times, time_draws = data.bootstrap.ratios(data.times, work, counts)
    station = service.station
    found = Estimate(
        method="speeds" if station.speeds else "rebuilt",
        station=station,
        demand=visits * times,
        demand_draws=visit_draws * time_draws,
        separated=separated,
        findings=doubts(data, queue, service),
    )
    return found if data.logged.monitored else with_background(data, found, times)


def doubts(data: StationData, queue: Queue, service: Service) -> tuple[Finding, ...]:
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
