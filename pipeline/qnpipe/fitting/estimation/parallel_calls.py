"""Stations that traces show to be visited at once, as the model's parallel sets.

Outside a set, a traced delay has only its time on the critical path. In one it has its whole time, and the solver
finds how much of that the slowest branch hides. The solver takes branches to be independent, so a set is kept only if
it gives back the time that requests were seen to wait for it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np
from msgspec import structs

from qnpipe.errors import listing
from qnpipe.fitting import thresholds
from qnpipe.fitting.data.branches import Branches
from qnpipe.fitting.data.levels import Levels
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import delay
from qnpipe.fitting.estimation.fitted_station import FittedStation, assemble, fitted_station
from qnpipe.fitting.estimation.unexplained import LIGHT, modelled_times
from qnpipe.fitting.findings import Finding, note
from qnpipe.model import Workload
from qnpipe.solvers.arrays import Mask, ratio


def may_be_parallel(stations: Sequence[StationData]) -> list[StationData]:
    """The traced stations, if any of them had time off the critical path. Otherwise no span needs to be read."""
    traced = [(data, data.traces) for data in stations if data.traces]
    off_path = any(sums.critical_time.sum() < (1 - thresholds.NEGLIGIBLE) * sums.own_time.sum() for _, sums in traced)
    return [data for data, _ in traced] if off_path and len(traced) > 1 else []


def _off_path(data: StationData) -> FittedStation:
    """A station whose calls always end before another's, so that its time on the critical path is 0."""
    estimate = delay.estimate(data)
    assert estimate
    return fitted_station(data, estimate)


@dataclass(frozen=True)
class ParallelCalls:
    """Stations are numbered by their places in `traced`."""

    traced: Sequence[StationData]
    branches: Branches
    levels: Levels
    workload: Workload

    def fit(self, parts: Sequence[FittedStation]) -> tuple[list[FittedStation], list[Finding]]:
        """The stations, with those of each set marked as its branches."""
        fitted = {part.name: part for part in parts}
        findings: list[Finding] = []
        in_sets: set[int] = set()
        for places in self._sets():
            name = f"calls{len(findings) + 1}" if findings else "calls"
            members = [fitted.get(self.traced[place].name) or _off_path(self.traced[place]) for place in places]
            if found := self._as_set(name, places, members):
                fitted |= {part.name: part for part in found}
                in_sets.update(places)
                text = f"{listing(part.name for part in found)} are called at once, so the model has [parallel.{name}]."
                findings.append(note("parallel", text))
        return list(fitted.values()), [*findings, *self._left_in_series(in_sets)]

    def _sets(self) -> Iterator[list[int]]:
        """Stations of which every two are called at once, from the pairs that overlap for longest."""
        branches = self.branches
        together = branches.together.sum(axis=0)
        is_known = branches.requests >= thresholds.FEWEST_TRACES
        # A set holds for every class, so none may make these calls in turn.
        in_turn = (is_known & (branches.together < branches.shorter / 2)).any(axis=0)
        at_once = together > thresholds.AT_ONCE * branches.shorter.sum(axis=0)
        at_once &= (branches.requests.sum(axis=0) >= thresholds.FEWEST_TRACES) & ~in_turn
        # Stations that no request visits together, as those of different classes, are no obstacle to a set.
        allowed = at_once | (branches.requests.sum(axis=0) == 0)
        set_of = {place: [place] for place in range(len(self.traced))}
        for one, other in sorted(np.argwhere(at_once).tolist(), key=lambda pair: -together[tuple(pair)]):
            joined = sorted({*set_of[one], *set_of[other]})
            if all(allowed[pair] for pair in combinations(joined, 2)):
                set_of |= dict.fromkeys(joined, joined)
        return (places for place, places in set_of.items() if len(places) > 1 and place == places[0])

    def _as_set(self, name: str, places: list[int], parts: list[FittedStation]) -> list[FittedStation] | None:
        """The stations as branches, or None if that describes their time worse than visiting them in turn does."""
        in_turn, busiest = modelled_times(self.levels, assemble(self.workload, parts), ())
        light = (busiest <= max(LIGHT, busiest.min() + thresholds.SLIGHT)) & np.isfinite(in_turn).all(axis=1)
        if not light.any():
            return None
        levels = replace(self.levels, system=self.levels.system.take(light), loads=self.levels.loads[light])
        requests = np.nan_to_num(levels.system.class_throughput) * levels.system.counted[:, None]
        measured = sum(self._critical_time(place, light) for place in places)

        def branches(spread: float) -> list[FittedStation]:
            return [self._branch(name, place, part, spread) for place, part in zip(places, parts, strict=True)]

        def excess(spread: float) -> float:
            times, _ = modelled_times(levels, assemble(self.workload, branches(spread)), ())
            return float(ratio(np.average(times, weights=requests), measured, np.inf)) - 1

        independent = excess(1.0)
        if independent < -thresholds.ROUGH and np.average(in_turn[light], weights=requests) <= measured:
            # Most of the wait is for something that the monitors do not see, which no branch would hold.
            return None
        if independent <= thresholds.NEGLIGIBLE:
            return branches(1.0)
        # Branches that are slow together cost less than independent ones, as do steadier ones. The time of the
        # slowest is nearly straight in their standard deviation.
        constant = excess(0.0)
        if not constant <= thresholds.SLIGHT:
            return None
        return branches(max(float(ratio(-constant, independent - constant)), 0.0))

    def _critical_time(self, place: int, levels: Mask) -> float:
        """A request's mean wait for the station, over the periods of these levels."""
        data = self.traced[place]
        assert data.traces
        periods = (np.searchsorted(self.levels.periods.opens, data.times, side="right") - 1).clip(0)
        rows = data.rows[np.append(levels, False)[self.levels.groups[periods]]]
        rows = rows if data.traces.requests[rows].any() else data.rows
        return float(ratio(data.traces.critical_time[rows].sum(), data.traces.requests[rows].sum()))

    def _branch(self, name: str, place: int, part: FittedStation, spread: float) -> FittedStation:
        """`spread` multiplies the standard deviation that the traces show of a visit's time."""
        data, estimate = self.traced[place], part.estimate
        if estimate.method == "delay" and data.traces:
            own, elapsed = self.branches.own[:, place], self.branches.elapsed[:, place]
            counted = ratio(elapsed, own, float(ratio(elapsed.sum(), own.sum())))
            times, draws = data.class_means(data.traces.own_time[data.rows], data.traces.requests[data.rows])
            estimate = replace(estimate, demand=times * counted, demand_draws=draws * counted)
        # Under these the spread of service moves no mean but that of the slowest branch.
        if estimate.station.kind in ("delay", "queue") and estimate.station.discipline == "ps":
            scv = round(spread**2 * self._scv(place), 4)
            estimate = replace(estimate, station=structs.replace(estimate.station, service_scv=scv))
        return replace(part, estimate=estimate, parallel=name)

    def _scv(self, place: int) -> float:
        """Of a visit's time, within its class."""
        branches = self.branches
        squared_means = ratio(branches.own[:, place] ** 2, branches.visits[:, place]).sum()
        return max(float(ratio(branches.own_squares[:, place].sum(), squared_means, 1.0)) - 1, 0.0)

    def _left_in_series(self, in_sets: set[int]) -> list[Finding]:
        together = self.branches.together.sum(axis=0)
        overlaps = (together + together.T).max(axis=1) > thresholds.MATERIAL * self.branches.elapsed.sum(axis=0)
        names = [data.name for place, data in enumerate(self.traced) if overlaps[place] and place not in in_sets]
        if not names:
            return []
        text = (
            f"Calls to {listing(names)} overlap with others, but too seldom, in too few traces or in a pattern that "
            "[parallel] cannot state. The model visits them in turn, and a delay has only the time that requests "
            "waited for it, so a what-if that changes one of them is rough."
        )
        return [note("parallel", text)]
