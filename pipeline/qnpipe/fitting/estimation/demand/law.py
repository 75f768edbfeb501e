"""The service demand law, D = B/C₀ (Denning and Buzen). It is exact where busy time is known by class."""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.data.busy import given_background
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.rebuilt import doubts
from qnpipe.fitting.estimation.demand.service import Queue, read_starts
from qnpipe.fitting.estimation.demand.utilization import with_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.model import Station


def estimate(data: StationData, asked: bool) -> Estimate | None:
    place, own = data.logged, data.own
    if not place.watched:
        return None
    if place.monitored and not (len(data.mix) > 1 and np.isfinite(own.class_busy).any()):
        return overall(data) if asked else None
    demand, draws, separated = data.per_request(own.busy, own.class_busy)
    station = Station(servers=data.servers)
    found = Estimate(method="law", station=station, demand=demand, demand_draws=draws, separated=separated)
    if place.monitored and place.background is None:
        rest = (own.busy - own.class_busy.sum(axis=1)) * data.seconds
        background, shifts = data.bootstrap.ratio(data.times, rest, data.seconds)
        return replace(found, background=background, background_draws=shifts) if background > 1e-9 else found
    found = with_background(data, found, demand)
    if data.stays is None or not np.isfinite(data.stays.start).all():
        return found
    queue = Queue(data.stays)
    service = read_starts(queue, place.servers)
    if service is None:
        return found if asked else None
    return replace(found, station=service.station, findings=doubts(data, queue, service))


def overall(data: StationData) -> Estimate:
    """U/X, the same for every class."""
    busy = data.own.busy - given_background(data)
    demand, draws, separated = data.per_request(busy, np.full(1, np.nan))
    station = Station(servers=data.servers)
    found = Estimate(method="law", station=station, demand=demand, demand_draws=draws, separated=separated)
    return with_background(data, found, demand)
