"""Non-negative regression of busy servers on class throughputs: mU = background + Σ D·X.

Classes that the data cannot tell apart are merged, two at a time, until those that remain can be.
The background is free only where the load varies enough to show it.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting.data.busy import busy_line, load_varies, margins, mix_varies, noise_floor
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import law
from qnpipe.fitting.estimation.demand.utilization import coefficient_draws, shows_background, with_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.stats.least_squares import Line
from qnpipe.fitting.thresholds import CLASS_MARGIN_STEADY_MIX, CLASS_MARGIN_VARIED_MIX, NEGLIGIBLE, SIGNIFICANT, SLIGHT
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array


@dataclass(frozen=True)
class Regression:
    line: Line
    """It has a coefficient for each group of classes, and then one for a free background."""
    membership: Array
    """By class and group: 1 where the class is in the group."""
    free_background: bool

    @property
    def groups(self) -> int:
        return int(self.membership.shape[1])

    @property
    def demand(self) -> Array:
        """By class."""
        return self.membership @ self.line.coefficients[: self.groups]


def estimate(data: StationData) -> Estimate | None:
    return _as_estimate(data, regress(data)) if data.logged.monitored else None


def simplest_estimate(data: StationData, regression: Regression) -> Estimate:
    """A line with one coefficient, and no range of load to set it, says no more than U/X, and is named as that."""
    anchored = data.logged.background is not None and load_varies(data)
    if regression.groups == 1 and not (regression.free_background or anchored):
        return law.overall(data)
    return _as_estimate(data, regression)


def regress(data: StationData) -> Regression:
    """The line with as many classes apart as the data allow."""
    classes = len(data.classes)
    mix_is_varied = mix_varies(data)
    free_background = data.logged.background is None and load_varies(data)
    # Against a wrong clock only the totals mean anything.
    membership = np.eye(classes) if data.clock_agrees else np.ones((classes, 1))
    while membership.shape[1] > 1:
        regression = _fit(data, membership, free_background)
        vagueness = _vagueness(data, regression, mix_is_varied)
        if vagueness.max() <= 1:
            return regression
        if free_background and mix_is_varied and (through_zero := _without_background(data, regression)):
            return through_zero
        membership = _merged(regression, int(vagueness.argmax()))
    return _fit(data, membership, shows_background(data, np.ones(classes)))


def is_precise(data: StationData, regression: Regression) -> bool:
    """Whether every class's demand is so well known that no further assumption is worth making."""
    knows_background = regression.free_background or data.logged.background is not None
    if regression.groups < len(data.classes) or not knows_background:
        return False
    return bool((margins(data, regression.line)[: regression.groups] <= SLIGHT * regression.demand).all())


def _fit(data: StationData, membership: Array, free_background: bool) -> Regression:
    line = busy_line(data, data.system.class_throughput @ membership, free_background)
    return Regression(line, membership, free_background)


def _without_background(data: StationData, regression: Regression) -> Regression | None:
    """A class whose rate never changes looks like background. Without one, the classes may still come apart."""
    through_zero = _fit(data, regression.membership, free_background=False)
    worsening = (through_zero.line.squares - regression.line.squares) / regression.line.variance(noise_floor(data))
    if worsening > SIGNIFICANT**2 or _vagueness(data, through_zero, mix_is_varied=True).max() > 1:
        return None
    return through_zero


def _vagueness(data: StationData, regression: Regression, mix_is_varied: bool) -> Array:
    """Each group's margin over the most that it may be."""
    shares = data.mix @ regression.membership
    demand = regression.line.coefficients[: regression.groups]
    overall = regression.demand @ data.mix
    if mix_is_varied:
        allowed = CLASS_MARGIN_VARIED_MIX * np.maximum(demand, overall)
    else:
        allowed = CLASS_MARGIN_STEADY_MIX * demand
    # A rare group may be vague, if that hardly moves the overall demand.
    harmless = NEGLIGIBLE * overall / shares.clip(1e-12)
    allowed = np.where(shares < NEGLIGIBLE, np.maximum(allowed, harmless), allowed)
    return np.asarray(margins(data, regression.line)[: regression.groups] / allowed.clip(1e-9 * overall + 1e-30))


def _merged(regression: Regression, vaguest: int) -> Array:
    """The membership with a group joined to the one whose throughput is most nearly in proportion to its own."""
    gram = regression.line.gram[: regression.groups, : regression.groups]
    likeness = gram[vaguest] / np.sqrt(np.diag(gram))
    likeness[vaguest] = -np.inf
    membership = regression.membership.copy()
    membership[:, likeness.argmax()] += membership[:, vaguest]
    return np.delete(membership, vaguest, axis=1)


def _as_estimate(data: StationData, regression: Regression) -> Estimate:
    membership, line = regression.membership, regression.line
    overall_demand = np.zeros(len(line.coefficients))
    overall_demand[: regression.groups] = data.mix @ membership
    draws = coefficient_draws(data, line, focus=overall_demand)
    group_sizes = membership.sum(axis=0)
    by_class = Estimate(
        method="regression",
        station=Station(servers=data.servers),
        demand=regression.demand,
        demand_draws=draws[:, : regression.groups] @ membership.T,
        separated=membership @ group_sizes == 1,
    )
    if regression.free_background:
        return replace(by_class, background=float(line.coefficients[-1]), background_draws=draws[:, -1])
    return with_background(data, by_class, np.ones(len(data.classes)))
