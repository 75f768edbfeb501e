"""Demand from mean response times alone, by inverting the M/M/m queue: Q = a·stretch(a, m) gives a = X·D.

The servers are the number that makes D most nearly the same at every load. It is the last resort for a queue.
"""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.cleaning.screening import unbalanced
from qnpipe.fitting.data.busy import load_varies
from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.delay import present
from qnpipe.fitting.estimation.demand.utilization import stretch, with_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import warning
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array
from qnpipe.units import show_count

_SERVERS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 20, 24, 32, 48, 64, 96, 128, 192, 256)
_UTILIZATIONS = 1 / (1 + np.exp(-np.linspace(-16, 13, 2000)))


def estimate(data: StationData) -> Estimate | None:
    return invert_queue(data, data.logged.servers or likeliest_servers(data) or 1.0)


def _steady(data: StationData) -> tuple[StationData, Array]:
    queue = present(data.own, data.system)[0] / data.logged.replicas
    usable = (queue > 0) & (data.system.throughput > 0) & ~unbalanced(data.system)
    return data.keeping(usable), queue[usable]


def invert_queue(data: StationData, servers: float) -> Estimate | None:
    data, queue = _steady(data)
    if not len(queue):
        return None
    busy = _busy(queue, servers) * data.logged.replicas
    demand, draws, separated = data.per_request(busy, np.full(1, np.nan))
    text = (
        f"{data.name}: its capacity is inferred from mean response times alone, as a queue with "
        f"{show_count(servers, 'server')}. Ingest its utilization to be sure."
    )
    found = Estimate(method="response", station=Station(servers=servers), demand=demand, demand_draws=draws)
    found = replace(found, separated=separated, findings=(warning("capacity", text, data.name),))
    return found if data.logged.monitored else with_background(data, found, demand)


def _busy(queue: Array, servers: float) -> Array:
    loads = _UTILIZATIONS * servers
    return np.asarray(np.exp(np.interp(np.log(queue), np.log(loads * stretch(loads, servers)), np.log(loads))))


def likeliest_servers(data: StationData) -> float | None:
    """None unless response time clearly grows with load, and a queue explains most of that."""
    data, queue = _steady(data)
    rate, weights = data.system.throughput, data.requests.sum(axis=1)
    if len(rate) < 3 or not load_varies(data):
        return None

    def spread(busy: Array) -> float:
        logs = np.log(busy / rate)
        return mean((logs - mean(logs, weights)) ** 2, weights)

    best = min(_SERVERS, key=lambda servers: spread(_busy(queue, servers)))
    heavy = rate > mean(rate, weights)
    grows = mean(queue / rate, weights * heavy) > 1.2 * mean(queue / rate, weights * ~heavy)
    return best if grows and spread(_busy(queue, best)) < 0.3 * spread(queue) else None
