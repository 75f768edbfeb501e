"""The solvers' speed beside line-solver's and Octave queueing's, on the same models in one run.

    apt-get install octave octave-queueing
    python -m venv /tmp/line && /tmp/line/bin/pip install line-solver
    python -m benchmarks.solver_speed /tmp/line/bin/python

Times are CPU seconds for the solve alone, the least of several rounds. The peers are handed arrays, while qnpipe's
`solve` also checks a Model, makes the arrays and chooses a solver. That is half of the time on the small
multi-server models, so there the time from arrays is shown too. Targets are judged on `solve`.
Name cases after the path to run only those. Exits with 1 if a target is missed.
"""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.solver_references import buzen, closed_model, tiers
from qnpipe.prediction import solve
from qnpipe.solvers.closed import ClosedNetwork
from qnpipe.solvers.convolution import convolution
from qnpipe.solvers.queues import SERVICE, WAIT, make_queue

HERE = Path(__file__).parent


def random_model(stations, workloads, users, servers=1):
    """With think times that put the load at the knee."""
    demand = np.random.default_rng(1).uniform(0.01, 0.1, (workloads, stations))
    think = max(users * demand.sum(axis=0).max() - demand.sum(axis=1).mean(), 0)
    return closed_model(demand * servers, [servers] * stations, [think] * workloads, [users] * workloads)


CASES = {
    "multi-class MVA": ("mva", [random_model(10, 4, 15)], 50),
    "multi-server": ("servers", [tiers(seed, 64, (37, 940)) for seed in range(40)], 50),
    "Linearizer": ("linearizer", [random_model(30, 8, 50)], 50),
    "single-class MVA": ("mva", [random_model(50, 1, 10_000)], 1),
}


def least_time(work, rounds=7):
    times = []
    for _ in range(rounds):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return min(times), result


def answer(model, loads=None, solver="auto"):
    solution = solve(model, loads, solver=solver)
    return solution.response_time[0], solution.throughput, solution.station_queue_length, solution.utilization


def as_arrays(model):
    return {
        "demand": [[station.demand[name] for station in model.stations.values()] for name in model.workloads],
        "servers": [station.servers for station in model.stations.values()],
        "users": [workload.users for workload in model.workloads.values()],
        "think": [workload.think_time for workload in model.workloads.values()],
    }


def from_arrays(demand, servers, users, think):
    """What Octave's qncsmva returns, from what it is given."""
    demand = np.array(demand)
    network = ClosedNetwork(tuple(map(make_queue, servers)), np.ones(len(servers), int), demand, np.array(think))
    meets = convolution(network, np.array([users]) - 1)
    residence = demand * (meets[SERVICE] + meets[WAIT])
    throughput = users / (think + residence.sum(axis=1))
    return residence.sum(axis=1), throughput, throughput * residence, throughput * demand / servers


def run_peer(command, method, models):
    """A peer reads the models from a JSON file, and prints its seconds and each model's response times."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "models.json")
        path.write_text(json.dumps({"method": method, "models": [as_arrays(model) for model in models]}))
        printed = subprocess.run([*command, str(path)], capture_output=True, text=True, check=True).stdout
    result = json.loads(printed.strip().splitlines()[-1])
    return result["seconds"], [np.array(times, dtype=float) for times in result["response_times"]]


def compare(label, method, models, target, peers):
    solver = "linearizer" if method == "linearizer" else "auto"
    seconds, ours = least_time(lambda: [answer(model, solver=solver)[0] for model in models])
    right = [buzen(model).response_time for model in models] if method == "servers" else ours
    tolerance = 1e-3 if method == "linearizer" else 1e-6

    def agreeing(answers):
        return sum(np.allclose(a, b, rtol=tolerance, atol=0) for a, b in zip(answers, right, strict=True))

    print(f"{label}: qnpipe {seconds:.4f} s")
    checked, fastest = agreeing(ours) == len(models), np.inf
    for name, command in peers.items():
        if (name, method) != ("Octave", "linearizer"):
            theirs, answers = run_peer(command, method, models)
            fastest = min(fastest, theirs)
            checked &= method == "servers" or agreeing(answers) == len(models)
            print(
                f"  {name} {theirs:.3f} s, response time within {tolerance:g} on {agreeing(answers)} of {len(models)}"
            )
    if method == "servers":
        arrays = [as_arrays(model) for model in models]
        bare, ours = least_time(lambda: [from_arrays(**model)[0] for model in arrays])
        checked &= agreeing(ours) == len(models)
        print(f"  qnpipe from arrays {bare:.4f} s, {fastest / bare:.1f} times the faster peer")
    met = checked and fastest / seconds >= target
    print(f"  {fastest / seconds:.1f} times the faster peer, target {target}: {'met' if met else 'MISSED'}", flush=True)
    return met


def sweep(stations, servers):
    model = random_model(stations, 1, 10_000, servers)
    ratio = least_time(lambda: answer(model, np.arange(1, 10_001)))[0] / least_time(lambda: answer(model))[0]
    print(f"1 to 10,000 users, {stations} stations of {servers}: {ratio:.2f} times one solve, target at most 3")
    return ratio <= 3


def main(line_python, *chosen):
    peers = {
        "line-solver": [line_python, str(HERE / "peers/line_peer.py")],
        "Octave": ["octave", "--no-gui", "--quiet", str(HERE / "peers/octave_peer.m")],
    }
    outcomes = [compare(label, *case, peers) for label, case in CASES.items() if label in chosen or not chosen]
    return all(outcomes + [sweep(*size) for size in ((50, 1), (3, 1), (3, 16), (1, 64))])


if __name__ == "__main__":
    sys.exit(not main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
