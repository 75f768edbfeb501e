"""Right answers that share no code with the solvers, and seeded models to try them on."""

import decimal
import itertools
import operator
from dataclasses import dataclass
from decimal import Decimal

import mpmath
import numpy as np

from qnpipe import Model, Station, Workload


@dataclass
class Reference:
    throughput: list
    response_time: list
    queue_length: list
    """By station."""


def speed(station, jobs):
    if station.kind == "delay":
        return jobs
    if station.speeds:
        return station.speeds[min(jobs, len(station.speeds)) - 1]
    return min(jobs, station.servers)


def demand_of(station, name):
    return station.demand.get(name, 0.0) if isinstance(station.demand, dict) else station.demand


def high_precision(model, digits=400):
    """The textbook load-dependent MVA, which subtracts, with so many digits that it does not matter.

    It is run at two precisions, which must agree. Closed workloads with `demand` only.
    """
    while True:
        first, second = (_textbook_mva(model, count) for count in (digits, digits + 30))
        if np.allclose(first.queue_length, second.queue_length, rtol=1e-14, atol=0):
            return second
        digits *= 2


def _textbook_mva(model, digits):
    with mpmath.workdps(digits):
        stations, workloads = list(model.stations.values()), list(model.workloads.values())
        demand = [[mpmath.mpf(demand_of(station, name)) for station in stations] for name in model.workloads]
        states = {}
        for users in itertools.product(*(range(workload.users + 1) for workload in workloads)):
            before = {r: states[(*users[:r], n - 1, *users[r + 1 :])] for r, n in enumerate(users) if n}
            times = {r: [d * at[2] for d, at in zip(demand[r], before[r], strict=True)] for r in before}
            rates = {r: users[r] / ((workloads[r].think_time or 0) + sum(times[r])) for r in before}
            states[users] = [
                _station_state(
                    int(station.servers),
                    sum(rates[r] * times[r][k] for r in before),
                    [(rates[r] * demand[r][k], before[r][k][1]) for r in before],
                )
                for k, station in enumerate(stations)
            ]
        return Reference(
            [float(rate) for rate in rates.values()],
            [float(sum(time)) for time in times.values()],
            [float(state[0]) for state in states[users]],
        )


def _station_state(servers, jobs, inflows):
    """The mean jobs, P(0)...P(servers − 1), and an arrival's residence time over its demand."""
    some = [sum(busy * before[j - 1] for busy, before in inflows) / mpmath.mpf(j) for j in range(1, servers)]
    used = sum(busy for busy, _ in inflows) + mpmath.fdot(range(servers - 1, 0, -1), some)
    probabilities = [1 - used / servers, *some]
    return jobs, probabilities, (1 + jobs + mpmath.fdot(range(servers - 1, -1, -1), probabilities)) / servers


def buzen(model, digits=40):
    """Buzen's convolution for one closed workload, in decimals of unlimited range, a station at a time."""
    [(name, workload)] = model.workloads.items()
    users, stations = workload.users, list(model.stations.values())
    with decimal.localcontext(prec=digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX):
        think = [Decimal(1)]
        for count in range(1, users + 1):
            think.append(think[-1] * Decimal(workload.think_time or 0) / count)
        weights = [_weights(station, demand_of(station, name), users) for station in stations]
        queues = []
        for k, own in enumerate(weights):
            rest = think
            for other in set(range(len(stations))) - {k}:
                rest = _joined(rest, weights[other], int(stations[other].servers))
            terms = [weight * constant for weight, constant in zip(own, reversed(rest), strict=True)]
            queues.append(_dot(range(users + 1), terms) / sum(terms))
        throughput = _dot(own[:-1], rest[-2::-1]) / sum(terms)
        return Reference([float(throughput)], [float(sum(queues) / throughput)], [float(q) for q in queues])


def _dot(first, second):
    return sum(map(operator.mul, first, second))


def _weights(station, demand, users):
    weights = [Decimal(1)]
    for jobs in range(1, users + 1):
        weights.append(weights[-1] * Decimal(demand) / Decimal(speed(station, jobs)))
    return weights


def _joined(constants, weights, servers):
    result, tail = [], 0
    for count in range(len(constants)):
        if count >= servers:
            tail = tail * weights[servers] / weights[servers - 1] + weights[servers] * constants[count - servers]
        result.append(tail + _dot(weights[:servers], constants[max(count - servers + 1, 0) : count + 1][::-1]))
    return result


class MarkovChain:
    """The balance equations of a small processor-sharing network, solved directly.

    A state is the jobs of each workload at each replica. A request takes the stations in order, and a
    replica at random. Open jobs, background included, are turned away past `most_open` in the network.
    """

    def __init__(self, model, most_open=0):
        self.model = model
        self.places = [name for name, station in model.stations.items() for _ in range(station.replicas)]
        self.most_open = most_open
        self.flows = [*model.workloads.items()]
        self.flows += [
            (place, Workload(rate=model.stations[name].background))
            for place, name in enumerate(self.places)
            if model.stations[name].background
        ]
        self.states, self.probability = self._solve()

    def _mean_time(self, flow, place):
        name = self.flows[flow][0]
        if isinstance(name, int):
            return float(place == name)
        return demand_of(self.model.stations[self.places[place]], name)

    def _next_places(self, flow, after):
        """The replicas of the next station that the flow visits. None is outside, or thinking."""
        later = [
            place
            for place, name in enumerate(self.places)
            if self._mean_time(flow, place) and (after is None or (place > after and name != self.places[after]))
        ]
        workload = self.flows[flow][1]
        if later:
            return [place for place in later if self.places[place] == self.places[later[0]]]
        return [None] if workload.users is None or workload.think_time else self._next_places(flow, None)

    def _moves(self, jobs):
        open_jobs = sum(row.sum() for row, (_, load) in zip(jobs, self.flows, strict=True) if load.users is None)
        for flow, (_, workload) in enumerate(self.flows):
            if workload.users is None and open_jobs < self.most_open:
                yield flow, None, workload.rate
            elif workload.think_time and jobs[flow].sum() < workload.users:
                yield flow, None, (workload.users - jobs[flow].sum()) / workload.think_time
            for place in np.flatnonzero(jobs[flow]):
                present = jobs[:, place].sum()
                share = speed(self.model.stations[self.places[place]], present) * jobs[flow, place] / present
                yield flow, place, share / self._mean_time(flow, place)

    def _solve(self):
        from scipy import sparse
        from scipy.sparse.linalg import spsolve

        first = np.zeros((len(self.flows), len(self.places)), dtype=int)
        for flow, (_, workload) in enumerate(self.flows):
            first[flow, self._next_places(flow, None)[0]] = workload.users or 0
        states, index, entries = [first], {first.tobytes(): 0}, []
        for i, jobs in enumerate(states):
            for flow, source, rate in self._moves(jobs):
                targets = self._next_places(flow, source)
                for target in targets:
                    moved = jobs.copy()
                    moved[flow] += [(place == target) - int(place == source) for place in range(jobs.shape[1])]
                    if (j := index.setdefault(moved.tobytes(), len(states))) == len(states):
                        states.append(moved)
                    entries += [(j, i, rate / len(targets)), (i, i, -rate / len(targets))]
        rows, columns, rates = zip(*entries, strict=True)
        balance = sparse.csc_array((rates, (rows, columns)))
        weights = np.append(1.0, spsolve(balance[1:, 1:], -balance[1:, [0]].toarray()))
        return np.array(states), weights / weights.sum()

    def jobs(self, station, workload=None):
        """In each state, over all of the station's replicas, without background."""
        flows = [i for i, (name, _) in enumerate(self.flows) if isinstance(name, str) and workload in (None, name)]
        return self.states[:, flows][:, :, [name == station for name in self.places]].sum(axis=(1, 2))

    def queue_length(self, station, workload=None):
        return self.probability @ self.jobs(station, workload)

    def distribution(self, station):
        return np.bincount(self.jobs(station), self.probability)

    def utilization(self, station):
        servers = self.model.stations[station].servers
        return self.probability @ np.minimum(self.states[:, :, self.places.index(station)].sum(1), servers) / servers


def closed_model(demand, servers, think_time, users, **station_keys):
    """From a matrix of demands by workload and station."""
    names = [f"w{r}" for r in range(len(users))]
    return Model(
        workloads={
            name: Workload(users=int(count), think_time=float(think))
            for name, count, think in zip(names, users, think_time, strict=True)
        },
        stations={
            f"s{k}": Station(demand=dict(zip(names, map(float, column), strict=True)), servers=float(m), **station_keys)
            for k, (column, m) in enumerate(zip(np.transpose(demand), servers, strict=True))
        },
    )


def tiers(seed, most_servers=256, users=(1, 2000)):
    """One workload on 2 to 4 multi-server tiers, from light load to well past saturation."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 5)
    servers = np.exp(random.uniform(0, np.log(most_servers + 0.9), count)).astype(int)
    demand = servers * random.uniform(0.002, 0.01, count)
    population = random.integers(users[0], users[1] + 1)
    think = max(population * (demand / servers).max() / random.uniform(0.3, 1.8) - demand.sum(), 0)
    return closed_model([demand], servers, [think], [population])


def near_the_knee(seed, most_servers, most_states=30_000):
    """2 to 4 workloads on 3 to 10 stations, offering the bottleneck 0.7 to 1.3 times its capacity."""
    random = np.random.default_rng(seed)
    workloads, stations = random.integers(2, 5), random.integers(3, 11)
    servers = random.integers(1, most_servers + 1, stations)
    demand = random.uniform(0.01, 0.1, (workloads, stations)) * servers
    most = min(int(most_states ** (1 / workloads)), 60)
    users = random.integers(most // 3, most + 1, workloads)
    shape, target = random.uniform(0.5, 2, workloads), random.uniform(0.7, 1.3)
    for scale in [0, *np.geomspace(0.01, 1000, 400)]:
        if (users / (scale * shape + demand.sum(axis=1)) @ demand / servers).max() <= target:
            break
    return closed_model(demand, servers, scale * shape, users)
