"""Which of a host's cores carry work that its other cores cannot take over.

A pinned or single-threaded process keeps its core busier than the others at every load, by more as the load grows.
Three things look like it and are not. Chance does not persist. An unrelated job does not follow the load. And a
scheduler that prefers some cores lets work spill to the others as the load grows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.fitting.stats.significance import is_significant
from qnpipe.fitting.thresholds import (
    CORE_GAP,
    CORE_SPILL,
    MATERIAL,
    ROUGH,
    SIGNIFICANT,
    SLIGHT,
    UNSCHEDULED_CORE_GAP,
)
from qnpipe.solvers.arrays import Array, Counts, Mask

_ROUNDING = 0.003
"""No utilization is known better than its rounding to whole percent."""


@dataclass(frozen=True)
class CoreUse:
    """One host, by period."""

    seconds: Array
    throughput: Array
    present: float
    """The mean number of requests in the system, or NaN."""
    busy: Array
    """By period and core."""

    @cached_property
    def load(self) -> Array:
        """Throughput as a share of that of the heavy periods."""
        return np.asarray(self.throughput / np.quantile(self.throughput, 0.9))

    @cached_property
    def is_steady(self) -> bool:
        return bool(np.quantile(self.load, 0.1) > 1 - ROUGH)

    @cached_property
    def heavy_busy(self) -> Array:
        heavy = self.load > 1 - ROUGH
        return np.asarray(np.average(self.busy[heavy], axis=0, weights=self.seconds[heavy]))

    def slope(self, values: Array, periods: Mask) -> tuple[float, float]:
        """What the heavy load adds to some values, and the standard error of that."""
        return self._last_coefficient(values, periods, degree=1)

    def curvature(self, values: Array) -> tuple[float, float]:
        """How much steeper some values rise at the heavy load than at the lightest, and the standard error."""
        square, error = self._last_coefficient(values, np.ones(len(values), dtype=bool), degree=2)
        reach = 2 * (1 - self.load.min())
        return square * reach, error * reach

    def _last_coefficient(self, values: Array, periods: Mask, degree: int) -> tuple[float, float]:
        if len(np.unique(self.load[periods])) <= degree:
            return 0.0, np.inf
        design = np.vander(self.load[periods], degree + 1, increasing=True)
        line = fit_line(design, values[periods], self.seconds[periods], signed=True)
        return float(line.coefficients[-1]), float(line.errors(_ROUNDING)[-1])

    def with_room(self, cores: Counts | list[int]) -> Mask:
        """The periods in which these cores were not full, and so could follow the load."""
        return np.asarray(self.busy[:, cores].mean(axis=1) < 1 - SLIGHT)


def busy_core_sets(use: CoreUse) -> list[Counts]:
    """The columns of the cores that stand apart, from the busiest. Cores that seem to share work make one set."""
    if np.ptp(use.heavy_busy) < CORE_GAP:
        return []
    work = np.array([_work(use, core) for core in range(use.busy.shape[1])])
    order = np.argsort(-work, kind="stable")
    for count in range(len(order) - 1, 0, -1):
        busier, others = order[:count], order[count:]
        if _is_clear(use, work[busier[-1]], work[others[0]]) and _stand_apart(use, busier, others):
            return _alike_together(busier, work)
    return []


def follows_load(use: CoreUse, cores: Counts) -> bool:
    return is_significant(*use.slope(use.busy[:, cores].sum(axis=1), use.with_room(cores)))


def _work(use: CoreUse, core: int) -> float:
    """How busy the heavy load keeps a core."""
    busy = float(use.heavy_busy[core])
    slope, error = use.slope(use.busy[:, core], use.with_room([core]))
    if not use.is_steady:
        return float(np.clip(slope, 0, busy))
    # A steady load cannot show what is its own, so all is taken to be, unless the data rule that out.
    ignores_load = slope + SIGNIFICANT * error < ROUGH * busy
    # By Little's law, requests keep no more servers busy than there are requests present.
    too_few_requests = use.present < (1 - MATERIAL) * busy and not is_significant(slope, error)
    return 0.0 if ignores_load or too_few_requests else busy


def _is_clear(use: CoreUse, work: float, next_work: float) -> bool:
    """A small gap may be a scheduler's doing, which only a change of load can rule out."""
    gap = work - next_work
    return gap >= UNSCHEDULED_CORE_GAP or (not use.is_steady and gap >= max(CORE_GAP, next_work))


def _stand_apart(use: CoreUse, busier: Counts, others: Counts) -> bool:
    # The median, since some of the others may be busy with an unrelated job.
    lead = use.busy[:, busier[-1]] - np.median(use.busy[:, others], axis=1)
    loaded = use.load > ROUGH
    ahead = lead > MATERIAL * use.busy[:, busier[-1]]
    persists = mean(ahead[loaded].astype(float), use.seconds[loaded]) >= 1 - MATERIAL
    if use.is_steady or not persists:
        return persists
    lead_over_next = use.busy[:, busier[-1]] - use.busy[:, others[0]]
    grows = is_significant(*use.slope(lead_over_next, use.with_room(busier[-1:])))
    # A gap that no scheduler leaves takes proof of spilling to explain it away. For a smaller one, a sign is enough.
    needs_proof = use.heavy_busy[busier[-1]] - use.heavy_busy[others[0]] >= UNSCHEDULED_CORE_GAP
    # Work that is now spilling to the last of the busier cores may go on to the next.
    last_and_others = np.append(busier[-1], others)
    still_spreading = len(busier) > 1 and _spills(use, busier[:-1], last_and_others, needs_proof)
    return grows and not still_spreading and not _spills(use, busier, others, needs_proof)


def _spills(use: CoreUse, busier: Counts, others: Counts, needs_proof: bool) -> bool:
    """Whether further load goes less and less to the busier cores, and more and more to the others."""
    own, theirs = (use.busy[:, cores].sum(axis=1) for cores in (busier, others))
    slope, _ = use.slope(own, np.ones(len(own), dtype=bool))
    return all(
        change > CORE_SPILL * slope and (is_significant(change, error) or not needs_proof)
        for change, error in (use.curvature(-own), use.curvature(theirs))
    )


def _alike_together(cores: Counts, work: Array) -> list[Counts]:
    """Cores that are about as busy are taken to share their work. If they do not, the capacity is much the same."""
    steps_down = work[cores[1:]] < (1 - MATERIAL) * work[cores[:-1]]
    return np.split(cores, np.flatnonzero(steps_down) + 1)
