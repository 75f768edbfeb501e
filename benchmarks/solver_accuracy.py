"""Each solver's error on seeded models: `python -m benchmarks.solver_accuracy [STUDY]...`.

Exits with 1 if a target is missed. The simulations take most of the time, about a quarter of an hour in all.
"""

import sys

import numpy as np

import qnpipe
from benchmarks.solver_references import buzen, closed_model, high_precision, near_the_knee, tiers
from benchmarks.solver_simulations import measured, random_network
from qnpipe.prediction import solve


def report(label, errors, tolerance, share=None):
    """Print one line, and say whether the share of errors within the tolerance meets its target, if any."""
    errors = np.abs(errors)
    within = int((errors <= tolerance).sum())
    met = share is None or within >= share * len(errors) - 1e-9
    verdict = "" if share is None else "  met" if met else "  MISSED"
    figures = f"median {np.median(errors):.2g}, worst {errors.max():.2g}"
    print(f"{label}: {figures}, {within} of {len(errors)} within {tolerance:g}{verdict}", flush=True)
    return met


def error_against(reference, model):
    solution = solve(model)
    ours = np.concatenate([solution.throughput[0], solution.response_time[0], solution.station_queue_length[0]])
    return np.abs(ours / (reference.throughput + reference.response_time + reference.queue_length) - 1).max()


def two_classes(seed):
    random = np.random.default_rng(seed)
    demand = random.uniform(0.002, 0.02, (2, 2)) * [16, 1]
    return closed_model(demand, [16, 1], random.uniform(0.1, 3, 2), [60, 60])


def exact():
    one = [error_against(buzen(model), model) for model in map(tiers, range(200))]
    two = [error_against(high_precision(model, 80), model) for model in map(two_classes, range(10))]
    return [report("one workload, exact", one, 1e-9, 1), report("60 + 60 users, exact", two, 1e-9, 1)]


def approximation_errors(most_servers, count, most_states=30_000):
    """The largest error in any workload's throughput, and in any's response time, by solver and model."""
    errors = {"linearizer": [], "schweitzer": []}
    for seed in range(count):
        model = near_the_knee(seed, most_servers, most_states)
        right = solve(model)
        assert right.exact.all()
        for solver, found in errors.items():
            near = solve(model, solver=solver)
            ratios = [near.throughput / right.throughput, near.response_time / right.response_time]
            found.append(np.abs(np.array(ratios) - 1).max(axis=(1, 2)))
    return {solver: np.array(found).T for solver, found in errors.items()}


def approximate():
    results = []
    for most_servers, tolerance in ((1, 0.02), (16, 0.04)):
        for solver, (throughput, response_time) in approximation_errors(most_servers, 200).items():
            label = f"{solver}, up to {most_servers} servers"
            results.append(report(f"{label}, throughput", throughput, tolerance, 0.95 if solver[0] == "l" else None))
            report(f"{label}, response time", response_time, tolerance)
    return results


def simulation_errors(seeds, duration, **kind):
    errors = {}
    for seed in seeds:
        model = random_network(seed, **kind)
        system = qnpipe.predict(model=model).system.iloc[0]
        for measure, value in measured(model, duration, seed).items():
            errors.setdefault(measure, []).append(system[measure] / value - 1)
    return errors


def against_ciw(label, duration, targets=(), **kind):
    errors = simulation_errors(range(30), duration, **kind)
    return [report(f"{label}, {name}", errors[name], 0.15, 0.9 if name in targets else None) for name in errors]


STUDIES = {
    "exact": exact,
    "approximate": approximate,
    "qna": lambda: against_ciw("open FCFS", 60_000, targets=("response_time", "response_time_p95")),
    "sharing": lambda: against_ciw("open processor sharing", 20_000, discipline="ps"),
    "closed": lambda: against_ciw("closed FCFS", 15_000, closed=True),
    "closed-sharing": lambda: against_ciw("closed processor sharing", 6_000, closed=True, discipline="ps"),
}

if __name__ == "__main__":
    outcomes = [met for name in sys.argv[1:] or STUDIES for met in STUDIES[name]()]
    sys.exit(not all(outcomes))
