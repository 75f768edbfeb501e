"""The service demand law, D = B/C₀ (Denning and Buzen). It is exact where busy time is known by class."""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.busy import given_background, with_background
from qnpipe.fitting.estimators.rebuilt import doubts
from qnpipe.fitting.service import Queue, read_starts
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.model import Station


def estimate(subject: Subject, asked: bool) -> Estimate | None:
    place, own = subject.place, subject.own
    if not place.watched:
        return None
    if place.monitored and not (len(subject.mix) > 1 and np.isfinite(own.class_busy).any()):
        return overall(subject) if asked else None
    demand, draws, separated = subject.per_request(own.busy, own.class_busy)
    station = Station(servers=subject.servers)
    found = Estimate(method="law", station=station, demand=demand, demand_draws=draws, separated=separated)
    if place.monitored and place.background is None:
        rest = (own.busy - own.class_busy.sum(axis=1)) * subject.seconds
        background, shifts = subject.bootstrap.ratio(subject.times, rest, subject.seconds)
        return replace(found, background=background, background_draws=shifts) if background > 1e-9 else found
    found = with_background(subject, found, demand)
    if subject.stays is None or not np.isfinite(subject.stays.start).all():
        return found
    queue = Queue(subject.stays)
    service = read_starts(queue, place.servers)
    if service is None:
        return found if asked else None
    return replace(found, station=service.station, findings=doubts(subject, queue, service))


def overall(subject: Subject) -> Estimate:
    """U/X, the same for every class."""
    busy = subject.own.busy - given_background(subject)
    demand, draws, separated = subject.per_request(busy, np.full(1, np.nan))
    station = Station(servers=subject.servers)
    found = Estimate(method="law", station=station, demand=demand, demand_draws=draws, separated=separated)
    return with_background(subject, found, demand)
