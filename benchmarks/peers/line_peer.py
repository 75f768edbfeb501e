"""Solve the models of solver_speed.py with line-solver, in an environment that has it."""

import json
import sys
import time
from pathlib import Path

import numpy as np
from line_solver.api.pfqn import pfqn_linearizer, pfqn_mva, pfqn_mvams


def response_times(method, model):
    demand, users, think = np.array(model["demand"]).T, np.array(model["users"]), np.array(model["think"])
    if method == "mva":
        throughput, _, queues, *_ = pfqn_mva(demand, users, think)
    elif method == "servers":
        throughput, queues, *_ = pfqn_mvams(np.zeros(len(users)), demand, users, think, None, model["servers"])
    else:
        # Its default of 1,000 iterations in all stops short of the fixed point on a model of this size.
        limits = {"tol": 1e-5, "maxiter": 100_000}
        queues, _, _, _, _, throughput, _ = pfqn_linearizer(demand, users, think, ["PS"] * len(demand), **limits)
    return (np.reshape(queues, demand.shape).sum(axis=0) / np.ravel(throughput)).tolist()


job = json.loads(Path(sys.argv[1]).read_text())
times = []
while len(times) < 5 and sum(times) < 5:
    start = time.process_time()
    answers = [response_times(job["method"], model) for model in job["models"]]
    times.append(time.process_time() - start)
print(json.dumps({"seconds": min(times), "response_times": answers}))
