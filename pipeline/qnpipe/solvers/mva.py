"""Mean value analysis (Reiser and Lavenberg), from the empty network up to the full population.

    Rᵣₖ(n) = Dᵣₖ·(1 + Qₖ(n − eᵣ))      Xᵣ(n) = nᵣ/(Zᵣ + Σₖ Rᵣₖ(n))      Qₖ(n) = Σᵣ Xᵣ(n)·Rᵣₖ(n)

Exact for product-form networks. With fixed-rate stations it costs O(populations × workloads × stations),
a whole level of populations at a time.

Any other station needs its distribution, p(j | n) = Σᵣ Dᵣ·Xᵣ(n)·p(j − 1 | n − eᵣ)/α(j), which multiplies
the cost by the users. The textbook takes p(0 | n) as 1 less the rest, and that subtraction ruins it at
ordinary loads. Here p(0 | n) = G₋ₖ(n)/G(n), with G(n) from the throughputs and G₋ₖ by convolution.
"""

import math
from collections.abc import Iterator

import numpy as np

from qnpipe.solvers import convolution
from qnpipe.solvers.arrays import Array, Counts, log, log_sum, ratio
from qnpipe.solvers.closed import ClosedNetwork, Cost
from qnpipe.solvers.levels import Level, levels
from qnpipe.solvers.queues import DELAYED, SERVICE, WAIT
from qnpipe.solvers.series import lattice


def mva(network: ClosedNetwork, populations: Counts) -> Array:
    """What an arrival meets, by population found and queue."""
    if not all(queue.fixed for queue in network.queues):
        return _load_dependent(convolution.in_own_time(network)[0], populations)
    step = network.demand / network.capacity
    recursion = _one_workload if len(step) == 1 else _several_workloads
    throughput, jobs = recursion(step, network.replicas.astype(float), network.delay, populations)
    idle, busy = np.array([queue.meets for queue in network.queues]).T
    meets = np.empty((3, *jobs.shape))
    meets[SERVICE] = idle[SERVICE]
    meets[WAIT] = idle[WAIT] + jobs * [queue.slope for queue in network.queues]
    meets[DELAYED] = idle[DELAYED] + throughput @ (step * (busy - idle)[DELAYED])
    return meets


def _one_workload(step: Array, replicas: Array, delay: Array, populations: Counts) -> tuple[Array, Array]:
    """Throughput, and the jobs at one replica of each queue."""
    demand, think, users = step[0], float(delay[0]), int(populations.max())
    jobs, throughput = np.zeros((users + 1, len(demand))), np.zeros(users + 1)
    # The time goes on NumPy's calls, not their arithmetic. Working in place, with no scalars, halves it.
    residence, rate, multiply, add = demand.copy(), np.zeros(()), np.multiply, np.add
    for count, row in enumerate(jobs[1:], start=1):
        throughput[count] = rate[()] = count / (think + residence.dot(replicas))
        multiply(residence, rate, row)
        add(multiply(row, demand, residence), demand, residence)
    return throughput[populations], jobs[populations[:, 0]]


def _several_workloads(step: Array, replicas: Array, delay: Array, populations: Counts) -> tuple[Array, Array]:
    throughput, jobs = np.empty(populations.shape), np.empty((len(populations), len(replicas)))
    total = step * replicas
    queue = np.zeros((len(replicas), 1))
    for level, wanted, places in _walk(populations):
        found = queue + 1
        cycles = total @ found + delay[:, None]
        queue = np.zeros((len(replicas), len(level.index)))
        for workload, below in enumerate(level.below):
            rate = level.users[workload] / cycles[workload].take(below)
            residence = found.take(below, axis=1)
            residence *= rate
            residence *= step[workload][:, None]
            queue += residence
            if len(wanted):
                throughput[wanted, workload] = rate[places]
        if len(wanted):
            jobs[wanted] = queue[:, places].T
    return throughput, jobs


def _walk(populations: Counts) -> Iterator[tuple[Level, Counts, Counts]]:
    """Each level, the wanted populations that are in it, and their places in it."""
    space = lattice(populations.max(axis=0))
    index, totals = space.index(populations), populations.sum(axis=1)
    order = np.argsort(totals)
    starts = np.searchsorted(totals[order], np.arange(totals.max() + 2)).tolist()
    for level, start, end in zip(levels(space.shape), starts, starts[1:], strict=False):
        wanted = order[start:end]
        yield level, wanted, level.index.searchsorted(index[wanted])


def _load_dependent(network: ClosedNetwork, populations: Counts) -> Array:
    """Carries log[xʲ·G₋ₖ](n) = log(p(j | n)·G(n)/f(j)) by queue, count and population of one level."""
    space = lattice(populations.max(axis=0))
    queues, members = network.queues, range(len(network.queues))
    without = convolution.each_left_out(
        convolution.product(space, network, leave_out=members),
        members,
        lambda series, k: convolution.join(space, series, queues[k], network.demand[:, k]),
    )
    empty = np.array([series.ravel() for _, series in without])
    weights = np.array([queue.weights_to(space.most) for queue in queues])[:, :, None]
    table = np.array([queue.meets_at(np.arange(space.most + 1.0)) for queue in queues])
    result = np.empty((3, len(populations), len(queues)))
    for total, (level, wanted, places) in enumerate(_walk(populations)):
        if total == 0:
            carried = empty[:, None, :1]
            constant = carried[0, 0]
            meets = table[:, :, :1]
        else:
            stretch = meets[:, SERVICE] + meets[:, WAIT]
            cycles = network.delay[:, None] + (network.demand * network.replicas) @ stretch
            inverse = ratio(np.take_along_axis(cycles, level.below, axis=1), level.users)
            constant = log_sum(constant[level.below] + log(inverse)) - np.log((level.users > 0).sum(axis=0))
            steps = log(network.demand[:, :, None, None] * (level.users > 0)[:, None, None, :])
            shifted = log_sum(np.moveaxis(carried[:, :, level.below], 2, 0) + steps)
            carried = np.concatenate([empty[:, None, level.index], shifted], axis=1)
            meets = table[:, :, : total + 1] @ np.exp(carried + weights[:, : total + 1] - constant)
        result[:, wanted] = meets[:, :, places].transpose(1, 2, 0)
    return result


def cost(network: ClosedNetwork, users: Counts) -> Cost:
    size, most = math.prod((users + 1.0).tolist()), float(users.sum())
    workloads, stations = network.demand.shape
    widest = size / (users.max() + 1)
    if not all(queue.fixed for queue in network.queues):
        seconds = most * 1e-4 + size * most * stations * (workloads + 2) * 5e-9
        memory = 8 * stations * (size + widest * most * (3 * workloads + 4))
        return Cost(seconds + 2 * convolution.cost(network, users).seconds, memory)
    if workloads == 1:
        return Cost(most * (1.8e-6 + stations * 3e-9), 8 * size * (stations + 4))
    seconds = most * 1.5e-5 * (workloads + 1) + size * workloads * (stations * 3e-9 + 2e-8)
    return Cost(seconds, size * (24 + 4 * workloads) + 32 * widest * (stations + workloads))
