"""Which station is worth improving, and which would fill next."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from qnpipe.model.evidence import HIDDEN
from qnpipe.prediction.arrow import Labels, to_table
from qnpipe.prediction.changes import Change, apply_changes
from qnpipe.prediction.intervals import extrapolated
from qnpipe.prediction.network import Network, compile_model
from qnpipe.prediction.sizing.space import moved, unit_of
from qnpipe.prediction.solution import Solution
from qnpipe.prediction.solving import solve_network
from qnpipe.solvers.arrays import Array, Counts, ratio

FASTER = 1.1
MOST_SOLVED = 8
_QUICK_STATES = 20_000


def focus(solution: Solution) -> int:
    """The load that is looked at closely: the heaviest stable one, within what was measured if any is."""
    beyond = extrapolated(solution)
    within = solution.stable & (True if beyond is None else ~np.asarray(beyond, dtype=bool).any(axis=1))
    weight = ratio(solution.loads, solution.loads.max(axis=0)).sum(axis=1)
    chosen = within if within.any() else solution.stable
    return int(np.where(chosen, weight, -1).argmax() if chosen.any() else weight.argmin())


def quick_solver(network: Network, loads: Array) -> str:
    """An approximation where exact solves, made many times over, would keep the user waiting."""
    states = math.prod((loads.max(axis=0)[network.closed] + 1).tolist()) * len(network.queues)
    return "auto" if states <= _QUICK_STATES else "schweitzer"


def _weights(solution: Solution) -> Array:
    offered = np.nan_to_num(solution.offered)
    return np.where(offered.any(axis=1, keepdims=True), offered, 1.0)


def _room(network: Network, weights: Array) -> Array:
    """By station, how many times these throughputs it can carry."""
    return ratio((network.capacity - network.background) * network.replicas, weights @ network.demand, np.inf)


def next_bottleneck(solution: Solution) -> tuple[Counts, Array]:
    """By load: the station that fills first after the bottlenecks, or −1, and the throughputs that would fill it."""
    weights = np.ones((1, 1)) if len(solution.network.closed) == 1 else _weights(solution)
    room = np.where(solution.is_bottleneck[: len(weights)], np.inf, _room(solution.network, weights))
    least = room.min(axis=1)
    known = np.isfinite(least)
    return np.where(known, room.argmin(axis=1), -1), np.where(known, least, np.nan)[:, None] * weights


def ranking(run_id: str, solution: Solution) -> pa.Table:
    """Each station with one more server and with more speed, at the load in focus, from the greatest gain down."""
    network, row = solution.network, focus(solution)
    weights, loads = _weights(solution)[row], solution.loads[row : row + 1]
    room, solver = _room(network, weights), quick_solver(network, loads)

    def mean_time(changes: Sequence[Change]) -> float:
        # Without the fit's evidence, a CPU's name means that one station, and not the cores taken out of it too.
        changed = apply_changes(replace(network.model, fit=None), changes)
        solved = solve_network(compile_model(changed), loads, solver)
        return float(_weights(solved)[0] @ solved.response_time[0] / _weights(solved).sum())

    spent = np.nan_to_num(weights @ solution.residence_time[row], nan=np.inf)
    solved = np.lexsort((-spent, ~solution.is_bottleneck[row]))[:MOST_SOLVED]
    options = [
        (k, change) for k in np.flatnonzero(network.demand.any(axis=0)).tolist() for change in _options(network, k)
    ]
    before = mean_time(())
    saved = np.array([1 - ratio(mean_time([item]), before, np.nan) if k in solved else np.nan for k, item in options])
    work = weights @ network.demand
    rooms = [moved(room, k, ratio(_improved(network, k, item), work[k], np.inf).item()) for k, item in options]
    gained = np.array([item.min() / room.min() - 1 if 0 < room.min() < np.inf else np.nan for item in rooms])
    order = np.lexsort((-np.nan_to_num(gained), -np.nan_to_num(saved).round(9)))
    after = [item.argmin() if np.isfinite(item.min()) else -1 for item in rooms]
    kinds = ("servers", "replicas", "speedup")
    return to_table(
        {
            "run_id": Labels([run_id], 0),
            "scenario": row + 1,
            "rank": np.arange(1, len(order) + 1),
            "station": Labels(network.stations, np.array([k for k, _ in options], dtype=np.int64)[order]),
            "change": Labels(kinds, np.array([kinds.index(item.kind) for _, item in options], dtype=np.int64)[order]),
            "response_time_gain": saved[order],
            "max_throughput_gain": gained[order],
            "bottleneck": Labels(network.stations, np.array(after, dtype=np.int64)[order]),
        }
    )


def _options(network: Network, k: int) -> list[Change]:
    name = network.stations[k]
    station = network.model.stations[name]
    if name == HIDDEN and network.model.fit:
        # Nobody can buy a server for it.
        return [Change("speedup", name, FASTER)]
    more = [Change(unit, name, getattr(station, unit) + 1)] if (unit := unit_of(station)) else []
    return [*more, Change("speedup", name, FASTER)]


def _improved(network: Network, k: int, change: Change) -> float:
    """The station's spare servers after the change, counted at their old speed."""
    capacity = network.capacity[k] * (FASTER if change.kind == "speedup" else 1) + (change.kind == "servers")
    return float((capacity - network.background[k]) * (network.replicas[k] + (change.kind == "replicas")))
