"""Seeded sizing problems, and the exhaustive search that `size` is held to."""

from itertools import product

import numpy as np

from qnpipe import Model, Station, Workload
from qnpipe.prediction import Change, solve
from qnpipe.prediction.percentiles import percentiles


def random_model(rng, stations, kinds=("open", "closed", "open", "closed", "mixed")):
    """Two classes at stations that are offered up to three servers' work, some with replicas, costs or background."""
    kind, priced, mix = rng.choice(kinds), rng.random() < 0.5, {"a": 0.7, "b": 0.3}
    workloads = {
        "open": {"w": Workload(rate=30.0, mix=mix)},
        "closed": {"w": Workload(users=int(rng.integers(10, 40)), think_time=0.8, mix=mix)},
        "mixed": {"a": Workload(users=15, think_time=0.8), "b": Workload(rate=10.0)},
    }[kind]
    made = {
        f"s{k}": Station(
            demand={name: rng.uniform(0.005, 0.08) for name in mix},
            replicas=2 if rng.random() < 0.25 else 1,
            servers=int(rng.integers(1, 3)),
            background=0.15 * (rng.random() < 0.2),
            discipline="fcfs" if stations < 5 and rng.random() < 0.15 else "ps",
            cost=round(rng.uniform(1, 4), 2) if priced else None,
        )
        for k in range(stations)
    }
    return Model(workloads=workloads, stations=made)


def random_problem(seed):
    """A model, its goals as (name, measure, limit), and the stations that are held."""
    rng = np.random.default_rng(seed)
    model = random_model(rng, int(rng.integers(2, 4)))
    alone = solve(model, dict.fromkeys(model.workloads, 0))
    station = int(rng.integers(len(model.stations)))
    goals = [
        (None, "mean", alone.response_time.max() * rng.uniform(1.05, 1.8)),
        (None, "p95", percentiles(alone).workloads[1].max() * rng.uniform(1.05, 1.8)),
        (None, "utilization", rng.uniform(0.5, 0.9)),
        ("b", "mean", alone.class_response_time[0, 1] * rng.uniform(1.05, 1.8)),
        ("a", "p99", percentiles(alone).classes[2, 0, 0] * rng.uniform(1.05, 1.8)),
        (f"s{station}", "utilization", rng.uniform(0.3, 0.8)),
        (f"s{station}", "mean", alone.station_response_time[0, station] * rng.uniform(1.05, 1.8)),
    ]
    chosen = rng.choice(len(goals), rng.integers(1, 4), replace=False)
    return model, [goals[i] for i in chosen], ["s0"] * (rng.random() < 0.25)


def keywords(model, goals, fixed):
    """The problem as a call of `size`."""
    loads = {
        flag: {name: getattr(item, flag) for name, item in model.workloads.items() if getattr(item, flag)} or None
        for flag in ("users", "rate")
    }
    texts = [f"{name + ':' if name else ''}{measure}<{limit}" for name, measure, limit in goals]
    return {"model": model, "goals": texts, "fixed": fixed, **loads}


def meets(model, changes, goals):
    solution = solve(model, changes=changes)
    return solution.stable[0] and all((_values(solution, *goal[:2]) < goal[2]).all() for goal in goals)


def _values(solution, name, measure):
    network = solution.network
    if name in network.stations:
        values = solution.utilization if measure == "utilization" else solution.station_response_time
        return values[0, network.stations.index(name)]
    if measure == "utilization":
        return solution.utilization[0]
    if measure == "mean":
        by_workload, by_class = solution.response_time, solution.class_response_time
    else:
        tails = percentiles(solution, (int(measure[1:]) / 100,))
        by_workload, by_class = tails.workloads[0], tails.classes[0]
    return by_class[0, network.classes.index(name)] if name else by_workload[0]


def exhaustive(model, goals, fixed, most):
    """The cost of the cheapest plan with up to `most` at each station, trying every one from the cheapest up."""
    free = {name: item for name, item in model.stations.items() if name not in fixed}
    kinds = ["replicas" if item.replicas > 1 else "servers" for item in free.values()]
    price = [(item.cost or 1) * (item.servers if item.replicas > 1 else 1) for item in free.values()]
    for plan in sorted(product(range(1, most + 1), repeat=len(free)), key=lambda plan: np.dot(plan, price)):
        if meets(model, list(map(Change, kinds, free, plan)), goals):
            return np.dot(plan, price)
    return None
