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


def knows_busy_time_by_class(data: StationData) -> bool:
    """Whether busy time is the requests' own: logged with their stays, or counted for each class."""
    logged = data.logged
    if logged.monitored:
        return len(data.mix) > 1 and bool(np.isfinite(data.own.class_busy).any())
    if not logged.watched:
        return False
    if data.stays is None or not np.isfinite(data.stays.start).all():
        return True
    # Where requests share the servers, each starts as it arrives, and the time from then on is not all work.
    return read_starts(Queue(data.stays), logged.servers) is not None


def estimate(data: StationData) -> Estimate | None:
    place, own = data.logged, data.own
    if not place.watched:
        return None
    if place.monitored and not knows_busy_time_by_class(data):
        return overall(data)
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
        return found
    return replace(found, station=service.station, findings=doubts(data, queue, service))


def overall(data: StationData) -> Estimate:
    """U/X, the same for every class."""
    busy = data.own.busy - given_background(data)
    demand, draws, separated = data.per_request(busy, np.full(1, np.nan))
    station = Station(servers=data.servers)
    found = Estimate(method="law", station=station, demand=demand, demand_draws=draws, separated=separated)
    return with_background(data, found, demand)
