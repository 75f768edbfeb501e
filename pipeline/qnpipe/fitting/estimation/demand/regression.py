"""Non-negative regression of busy servers on class throughputs: mU = background + Σ D·X.

Classes that the data cannot tell apart are merged, two at a time, until those that remain can be.
The background is free only where the load varies enough to show it.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting.data.busy import busy_line, load_varies, margins, mix_varies, noise_floor
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.utilization import coefficient_draws, shows_background, with_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.stats.least_squares import Line
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array

GOOD_ENOUGH = 0.04
"""A regression with margins within this share needs no further assumption."""
PRECISE = 0.12
"""Where the mix varies only by chance, each class's margin must be within this share of its demand."""
INFORMATIVE = 0.6
"""Where it really varies, within this share of its demand or of the overall one."""


@dataclass(frozen=True)
class Regression:
    line: Line
    members: Array
    """1 for each class, by row, in its group."""
    free_background: bool

    @property
    def demand(self) -> Array:
        return self.members @ self.line.coefficients[: self.members.shape[1]]


def estimate(data: StationData) -> Estimate | None:
    return as_estimate(data, regress(data)) if data.logged.monitored else None


def is_precise(data: StationData, base: Regression) -> bool:
    count = len(data.mix)
    apart = base.members.shape[1] == count and (base.free_background or data.logged.background is not None)
    return apart and bool((margins(data, base.line)[:count] <= GOOD_ENOUGH * base.demand).all())


def is_one_ratio(data: StationData, found: Regression) -> bool:
    """Whether the line has one coefficient and no range of load to set it, so that it says no more than U/X."""
    anchored = data.logged.background is not None and load_varies(data)
    return found.line.design.shape[1] == 1 and not anchored


def as_estimate(data: StationData, found: Regression) -> Estimate:
    members, line = found.members, found.line
    groups = members.shape[1]
    focus = np.append(data.mix @ members, [0] * found.free_background)
    draws = coefficient_draws(data, line, focus)
    result = Estimate(
        method="regression",
        station=Station(servers=data.servers),
        demand=found.demand,
        demand_draws=draws[:, :groups] @ members.T,
        separated=members @ members.sum(axis=0) == 1,
    )
    if not found.free_background:
        return with_background(data, result, np.ones(len(members)))
    return replace(result, background=float(line.coefficients[-1]), background_draws=draws[:, -1])


def regress(data: StationData) -> Regression:
    count = len(data.mix)
    varies = mix_varies(data)
    free = data.logged.background is None and load_varies(data)
    members = np.eye(count) if data.clock_agrees else np.ones((count, 1))
    while members.shape[1] > 1:
        found = _fitted(data, members, free)
        doubt = _doubt(data, found, varies)
        if doubt.max() <= 1:
            return found
        # A class whose rate never changes looks like background. Without one, the classes may still come apart.
        bound = _fitted(data, members, False)
        fits_as_well = bound.line.squares - found.line.squares <= 4 * found.line.variance(noise_floor(data))
        if free and varies and fits_as_well and _doubt(data, bound, varies).max() <= 1:
            return bound
        members = _merged(found, int(doubt.argmax()))
    return _fitted(data, members, shows_background(data, np.ones(count)))


def _fitted(data: StationData, members: Array, free: bool) -> Regression:
    return Regression(busy_line(data, data.system.class_throughput @ members, free), members, free)


def _doubt(data: StationData, found: Regression, varies: bool) -> Array:
    """Each group's margin over the most that it may be. A rare one may be vague, if that hardly moves the whole."""
    shares = data.mix @ found.members
    demand, overall = found.line.coefficients[: len(shares)], found.demand @ data.mix
    allowed = INFORMATIVE * np.maximum(demand, overall) if varies else PRECISE * demand
    allowed = np.maximum(allowed, (shares < 0.02) * 0.03 * overall / shares.clip(1e-12))
    return np.asarray(margins(data, found.line)[: len(shares)] / allowed.clip(1e-9 * overall + 1e-30))


def _merged(found: Regression, worst: int) -> Array:
    """With a group joined to the one whose throughput is most nearly in proportion to its own."""
    groups = found.members.shape[1]
    gram = found.line.gram[:groups, :groups]
    likeness = gram[worst] / np.sqrt(np.diag(gram))
    likeness[worst] = -np.inf
    members = found.members.copy()
    members[:, likeness.argmax()] += members[:, worst]
    return np.delete(members, worst, axis=1)
