"""Seeded networks outside product form, and what Ciw measures on them."""

import math
from itertools import pairwise

import ciw
import numpy as np

from qnpipe import Model, Station, Workload

SERVICE_SCV = (0.0, 0.25, 0.5, 1.0, 2.0, 4.0)
ARRIVAL_SCV = (0.25, 0.5, 1.0, 2.0, 3.0)


def random_network(seed, closed=False, discipline="fcfs"):
    """2 to 5 stations of 1 to 4 servers, with branches and feedback.

    An open network's busiest station is 50 to 85% busy. A closed one has 5 to 40 users, who offer it
    0.6 to 1.4 times its capacity.
    """
    random = np.random.default_rng(seed)
    count = random.integers(2, 6)
    names = [f"s{k}" for k in range(count)]
    moves = np.zeros((count, count + 1))
    for k in range(count):
        moves[k, k + 1] = 1
        moves[k, random.integers(k + 1, count + 1)] += random.uniform(0, 1)
        moves[k, random.integers(0, k + 1)] += random.uniform(0, 0.5) * (random.random() < 0.4)
    moves /= moves.sum(axis=1, keepdims=True)
    visits = np.linalg.inv(np.eye(count) - moves[:, :-1])[0]
    servers = random.choice([1, 1, 2, 4], count)
    load = random.uniform(0.3, 1, count)
    demand = load / load.max() * random.uniform(0.5, 0.85) * servers
    users = int(random.integers(5, 41))
    think = max(users * (demand / servers).max() / random.uniform(0.6, 1.4) - demand.sum(), 0.1)
    workload = Workload(rate=1.0, arrival_scv=float(random.choice(ARRIVAL_SCV)))
    stations = {
        name: Station(
            service_time=float(demand[k] / visits[k]),
            servers=int(servers[k]),
            service_scv=float(random.choice(SERVICE_SCV)),
            discipline=discipline,
        )
        for k, name in enumerate(names)
    }
    rows = {name: dict(zip([*names, "out"], row.tolist(), strict=True)) for name, row in zip(names, moves, strict=True)}
    return Model(
        workloads={"w": Workload(users=users, think_time=float(think)) if closed else workload},
        stations=stations,
        routing={"w": {"in": {"s0": 1.0}, **rows}},
    )


def _gamma(mean, scv):
    return ciw.dists.Gamma(1 / scv, mean * scv) if scv else ciw.dists.Deterministic(mean)


def simulate(model, duration, seed=0):
    """The response times of the requests that start after the first twentieth of the run, and their rate."""
    workload, stations, names = model.workloads["w"], list(model.stations.values()), list(model.stations)
    closed = workload.users is not None
    sharing = [station.discipline == "ps" for station in stations]
    rows = [[model.routing["w"][source][target] for target in [*names, "out"]] for source in names]
    # The last node is where a closed network's users think. Ciw wants rows that sum to at most 1 exactly.
    rows = [[share * (1 - 1e-12) for share in (*row[:-1], row[-1] * closed)] for row in rows]
    arrivals = [None] * (len(names) + 1)
    arrivals[-1 if closed else 0] = (
        ciw.dists.Sequential([1e-6] * workload.users + [math.inf])
        if closed
        else _gamma(1 / workload.rate, workload.arrival_scv)
    )
    network = ciw.create_network(
        arrival_distributions=arrivals,
        service_distributions=[_gamma(s.service_time, s.service_scv) for s in stations]
        + [_gamma(workload.think_time or 1.0, 1)],
        number_of_servers=[math.inf if ps else int(s.servers) for s, ps in zip(stations, sharing, strict=True)]
        + [math.inf],
        ps_thresholds=[int(s.servers) for s in stations] + [1],
        routing=[*rows, [1.0] + [0.0] * len(names)],
    )
    ciw.seed(seed)
    simulation = ciw.Simulation(network, node_class=[ciw.PSNode if ps else ciw.Node for ps in [*sharing, False]])
    simulation.simulate_until_max_time(duration)
    if closed:
        thinks = [[r for r in user.data_records if r.node > len(names)] for user in simulation.get_all_individuals()]
        spans = [(last.exit_date, then.arrival_date) for user in thinks for last, then in pairwise(user)]
    else:
        done = simulation.nodes[-1].all_individuals
        spans = [(job.data_records[0].arrival_date, job.data_records[-1].exit_date) for job in done]
    times = np.array([end - start for start, end in spans if start > duration / 20])
    return times, len(times) / (0.95 * duration)


def measured(model, duration, seed=0):
    times, throughput = simulate(model, duration, seed)
    percentiles = {f"response_time_p{level}": float(np.percentile(times, level)) for level in (50, 95, 99)}
    return {"throughput": throughput, "response_time": float(times.mean()), **percentiles}
