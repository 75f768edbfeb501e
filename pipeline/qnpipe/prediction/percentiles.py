"""Response-time percentiles for each class and workload.

They are exact for one open M/M/m FCFS station. Elsewhere three cumulants of each visit are estimated from
the solved means and summed along the request's route; docs/methods.md gives the steps and the error.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.model.requests import Request
from qnpipe.prediction.device_times import device_visit, lone_drum_tail
from qnpipe.prediction.network import Network
from qnpipe.prediction.solution import Solution
from qnpipe.solvers.arrays import Array, ratio
from qnpipe.solvers.quantiles import fitted_tail, mmm_tail, quantiles
from qnpipe.solvers.queues import DELAYED, SERVICE, WAIT
from qnpipe.solvers.sojourn import Cumulants, along_route, cumulants, gamma, moments, repeated

LEVELS = (0.5, 0.95, 0.99)


@dataclass(frozen=True)
class Percentiles:
    """By level and load, and then by workload or class."""

    workloads: Array
    classes: Array


def percentiles(solution: Solution, levels: tuple[float, ...] = LEVELS) -> Percentiles:
    network = solution.network
    if _is_mmm(solution):
        workloads = _mmm(solution, levels)
        classes = workloads[:, :, network.owner]
    elif staged := lone_drum_tail(solution):
        workloads = quantiles(staged, np.nan_to_num(solution.response_time), levels, 40)
        classes = workloads[:, :, network.owner]
    else:
        stations = _stations(solution)
        parts = np.stack([_request(solution, stations, c) for c in range(len(network.classes))], axis=2)
        tail = fitted_tail(*parts)
        workloads = classes = quantiles(tail, parts[0], levels, 24)
        if len(network.classes) > len(network.workloads):
            means = parts[0] @ network.mix.T
            workloads = quantiles(lambda time: tail(time[..., network.owner]) @ network.mix.T, means, levels, 24)
    return Percentiles(workloads + 0 * solution.response_time, classes + 0 * solution.class_response_time)


def _is_mmm(solution: Solution) -> bool:
    network = solution.network
    used = np.flatnonzero(network.demand.any(axis=0))
    if len(used) != 1 or network.closed.any() or network.variable.any() or (network.arrival_scv != 1).any():
        return False
    station = network.model.stations[network.stations[used[0]]]
    plain = not station.speeds and not station.background and float(station.servers).is_integer()
    looping = any(request.route and request.route.passes.sum() > 1 for request in network.requests)
    return bool(plain and network.fcfs[used[0]] and not looping and (network.class_services.sum(1) == 1).all())


def _mmm(solution: Solution, levels: tuple[float, ...]) -> Array:
    network = solution.network
    k = network.demand[0].argmax()
    rate = solution.loads.sum(axis=1, keepdims=True) * solution.stable[:, None] / network.replicas[k]
    tail = mmm_tail(network.demand[0, k], network.servers[k], rate, solution.meets[DELAYED, :, :, k])
    return quantiles(tail, np.nan_to_num(solution.response_time), levels, 56)


@dataclass(frozen=True)
class _Stations:
    """By load and station, for one replica."""

    servers: Array
    """Those that background leaves."""
    utilization: Array
    step: Array
    """The mean time by which one more job ahead delays an arrival at an FCFS station."""
    step_scv: Array
    variance: Array
    """Of the number of users, were the station on its own."""
    elsewhere: Array
    """The variance of the number of users elsewhere, which limits that of the queue. Infinite if open."""


def _stations(solution: Solution) -> _Stations:
    network = solution.network
    servers = np.where(network.delay, 1.0, np.maximum(network.capacity - network.background, 1e-9))
    work = solution.offered @ network.demand
    squared = solution.offered @ network.mix @ network.class_squared
    scv = (ratio(squared * (solution.offered @ network.mix @ network.class_services), work**2, 2.0) - 1).clip(0)
    jobs = np.nan_to_num(solution.offered[:, :, None] * solution.residence_time) / network.replicas
    users = jobs[:, network.closed].sum(axis=1)
    share = ratio(users, jobs.sum(axis=1))
    variance = users + (share * np.nan_to_num(solution.station_number_waiting) / network.replicas) ** 2
    rest = (variance @ network.replicas + solution.offered @ network.think_time)[:, None] - variance
    # Open jobs gather in proportion to the users present, and vary about that.
    opened = (solution.offered * ~network.closed) @ network.demand / network.replicas / servers
    limit = ratio(rest.clip(0) + (users + 1) * opened, (1 - opened) ** 2 * share, np.inf)
    return _Stations(
        servers=servers,
        utilization=np.where(network.delay, 0.0, work / network.replicas / servers).clip(0, 1),
        step=ratio(squared, 2 * work) / servers,
        step_scv=4 * (2 * scv + 1) / (3 * (scv + 1)) - 1,
        variance=variance,
        elsewhere=limit,
    )


def _request(solution: Solution, stations: _Stations, c: int) -> Cumulants:
    """A whole request of one class, by load."""
    network, request = solution.network, solution.network.requests[c]
    visit, shared = _visit(solution, stations, c)
    total, pairs = _over_visits(network, request, visit)
    # A request that comes back soon finds much the same queue, so its waits there vary together.
    service_time = ratio(request.demand, request.visits)
    memory = service_time / stations.servers * (1 + stations.utilization)
    apart = total[0][:, None] / 3 * (1 - stations.utilization) ** 2
    crowding = shared * (request.visits + pairs * ratio(memory, memory + apart))
    # Users are in one queue or another, so closed queues vary against each other.
    opposed = np.sqrt(crowding * ratio(stations.variance, stations.elsewhere))
    against = np.minimum(opposed.sum(axis=1) ** 2 - (opposed**2).sum(axis=1), crowding.sum(axis=1))
    variance = (total[1] + (crowding - shared * request.visits).sum(axis=1) - against).clip(0)
    return np.array([total[0], variance, total[2] * ratio(variance, total[1], 1.0) ** 2])


def _visit(solution: Solution, stations: _Stations, c: int) -> tuple[Cumulants, Array]:
    """One visit to each station, and the part of its variance that is due to the queue found."""
    network, request = solution.network, solution.network.requests[c]
    meets, alone = solution.class_meets[:, :, c], network.unloaded
    mean = ratio(request.demand, request.visits)
    scv = (ratio(request.squared, request.demand * mean, 1.0) - 1).clip(0)
    service = gamma(mean, scv * mean**2)[:, None]
    wait = np.maximum(meets[WAIT] - alone[WAIT], 0)
    slowed = meets[SERVICE] + meets[WAIT] - wait
    delayed = ratio(meets[DELAYED] - alone[DELAYED], 1 - alone[DELAYED], 1.0).clip(1e-12, 1)

    def queue(amount: Array, step: Array, step_scv: Array | float) -> Cumulants:
        """Nothing, or else a sum of steps, geometric in number so far as the users elsewhere allow."""
        found = np.maximum(ratio(amount / delayed, step), 1)
        geometric = found * (found - 1)
        variance = ratio(geometric, 1 + ratio(geometric, stations.elsewhere, np.inf)) + found * step_scv
        return cumulants(delayed * moments(gamma(amount / delayed, variance * (amount / delayed / found) ** 2)))

    waiting = queue(wait * mean, stations.step, stations.step_scv)
    in_order = service * np.array([slowed, slowed**2, slowed**3]) + waiting
    # Under processor sharing the service is stretched by the crowd, which changes while it lasts.
    crowd = queue(wait, 1 / stations.servers, 0.0)[1] / (1 + stations.servers * (1 - stations.utilization))
    stretch = gamma(wait, crowd)
    stretch[0] += slowed
    sharing = cumulants(moments(service) * moments(stretch))
    # Under pre-emption a visit is a busy period, whose shape is near an inverse Gaussian's.
    busy = sharing[0] ** 2 * (scv + (1 + scv) * wait / (slowed + wait * (stations.servers - 1).clip(0) / 2))
    preempted = np.array([sharing[0], busy, ratio((2 + delayed) * busy**2, sharing[0])])
    lcfs = np.array([station.discipline == "lcfs-pr" for station in network.model.stations.values()])
    visit = np.where(network.fcfs, in_order, np.where(lcfs & ~network.delay, preempted, sharing))
    for k in network.devices:
        visit[:, :, k] = device_visit(solution, k)
    found = queue(wait * mean, stations.step, 0.0)[1]
    return visit, np.where(network.fcfs, found, crowd * mean**2 * ~(lcfs | network.is_device))


def _over_visits(network: Network, request: Request, visit: Cumulants) -> tuple[Cumulants, Array]:
    """The sum over a request's visits as if they were independent, and E[n(n − 1)] for its visits to each."""
    if not (route := request.route):
        whole = np.floor(request.visits)
        return repeated(visit, request.visits).sum(axis=2), whole * (2 * request.visits - whole - 1)
    place = [network.stations.index(stop.station) for stop in route.stops]
    at = np.eye(len(network.stations))[place]
    stated = ratio(request.visits, route.visits @ at)
    total = along_route(repeated(visit, stated)[:, :, place], route.entry, route.moves, route.passes)
    returns = (route.moves @ route.passes @ at * at).T @ route.visits
    return total, 2 * returns * stated**2 + request.visits * (stated - 1).clip(0)
