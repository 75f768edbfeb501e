"""What a reader of a prediction should be warned of."""

from collections.abc import Iterator, Sequence

import numpy as np

from qnpipe.errors import listing
from qnpipe.prediction.closed_part import EXACT
from qnpipe.prediction.network import Network
from qnpipe.prediction.scenarios import Batch
from qnpipe.prediction.solution import Solution
from qnpipe.solvers.arrays import Mask
from qnpipe.units import show_count, show_number


def cautions(batches: Sequence[Batch], solver: str, distributions: bool) -> Iterator[str]:
    solutions = [batch.solution for batch in batches]
    network = solutions[0].network
    stable = np.concatenate([solution.stable for solution in solutions])
    exact = np.concatenate([solution.exact for solution in solutions])
    if network.model.fit:
        yield from network.model.fit.warnings
        if network.model.fit.draws and not batches[0].versions:
            yield "there are too many scenarios to give each its intervals. Ask for fewer to have them."
    if not stable.all():
        yield _overload(solutions, _some(~stable))
    if not exact.all():
        used = dict.fromkeys(item.solvers[i] for item in solutions for i in set(item.solver_index[~item.exact]))
        yield f"{_some(~exact)} approximated by {listing(used)}: {'; '.join(_reasons(network, solver))}."
    if distributions and not (stable & exact).all():
        yield f"{_some(~(stable & exact))} overloaded or approximated, and left out of the distributions."
    for name, station in network.model.stations.items():
        if station.speeds and max(station.speeds) > station.speeds[-1]:
            yield (
                f"{name} slows down as its queue grows. The highest throughput is the one at saturation, "
                "and a lighter load may get more."
            )


def _some(chosen: Mask) -> str:
    if len(chosen) == 1:
        return "the scenario is"
    return f"{chosen.sum():,} of {show_count(len(chosen), 'scenario')} {'is' if chosen.sum() == 1 else 'are'}"


def _names(names: Sequence[str], chosen: Mask) -> str:
    return listing(name for name, marked in zip(names, chosen, strict=True) if marked)


def _overload(solutions: Sequence[Solution], some: str) -> str:
    network = solutions[0].network
    where = _names(network.stations, np.any([item.overloaded.any(axis=0) for item in solutions], axis=0))
    text = f"{some} unstable: the load is more than {where} can serve, so queues grow without end."
    most = np.concatenate([item.max_throughput[~item.stable] for item in solutions])
    for w in np.flatnonzero(~network.closed & (most > 0).any(axis=0)):
        limits = dict.fromkeys(f"{show_number(limit, 4)}/s" for limit in (most[:, w].min(), most[:, w].max()))
        named = f" for {network.workloads[w]}" if len(network.closed) > 1 else ""
        text += f" The highest stable rate{named} is just under {' to '.join(limits)}."
    return text


def _reasons(network: Network, solver: str) -> Iterator[str]:
    shared = network.demand[network.closed].any(axis=0) & ~network.delay
    if network.variable.any():
        where = _names(network.stations, network.variable)
        uncorrected = solver in EXACT and len(network.closed) > 1 and network.variable[shared].any()
        ignored = ", which this solver ignores" if uncorrected or solver == "jackson" else ""
        yield f"FCFS service at {where} is not exponential with one mean{ignored}"
    if (bursty := network.arrival_scv != 1).any():
        ignored = ", which is ignored at the stations that users visit" if shared.any() else ""
        ignored = ", which this solver ignores" if solver == "jackson" else ignored
        yield f"arrivals of {_names(network.workloads, bursty)} are not Poisson{ignored}"
    if not network.variable.any() and not bursty.any():
        yield "an exact solve would take too much time or memory" if solver == "auto" else "--solver asked for it"
