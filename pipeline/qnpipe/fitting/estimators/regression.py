"""Non-negative regression of busy servers on class throughputs: mU = background + Σ D·X.

Classes that the data cannot tell apart are merged, two at a time, until those that remain can be.
The background is free only where the load varies enough to show it.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting.busy import (
    busy_line,
    coefficient_draws,
    load_varies,
    margins,
    mix_varies,
    noise_floor,
    shows_background,
    with_background,
)
from qnpipe.fitting.estimators import law
from qnpipe.fitting.least_squares import Line
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array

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


def estimate(subject: Subject, asked: bool) -> Estimate | None:
    if not subject.place.monitored:
        return None
    found = regress(subject)
    members, line = found.members, found.line
    anchored = subject.place.background is not None and load_varies(subject)
    if line.design.shape[1] == 1 and not (asked or anchored):
        return law.overall(subject)
    groups = members.shape[1]
    focus = np.append(subject.mix @ members, [0] * found.free_background)
    draws = coefficient_draws(subject, line, focus)
    result = Estimate(
        method="regression",
        station=Station(servers=subject.servers),
        demand=found.demand,
        demand_draws=draws[:, :groups] @ members.T,
        separated=members @ members.sum(axis=0) == 1,
    )
    if not found.free_background:
        return with_background(subject, result, np.ones(len(members)))
    return replace(result, background=float(line.coefficients[-1]), background_draws=draws[:, -1])


def regress(subject: Subject) -> Regression:
    count = len(subject.mix)
    varies = mix_varies(subject)
    free = subject.place.background is None and load_varies(subject)
    members = np.eye(count) if subject.clock_agrees else np.ones((count, 1))
    while members.shape[1] > 1:
        found = _fitted(subject, members, free)
        doubt = _doubt(subject, found, varies)
        if doubt.max() <= 1:
            return found
        # A class whose rate never changes looks like background. Without one, the classes may still come apart.
        bound = _fitted(subject, members, False)
        fits_as_well = bound.line.squares - found.line.squares <= 4 * found.line.variance(noise_floor(subject))
        if free and varies and fits_as_well and _doubt(subject, bound, varies).max() <= 1:
            return bound
        members = _merged(found, int(doubt.argmax()))
    return _fitted(subject, members, shows_background(subject, np.ones(count)))


def _fitted(subject: Subject, members: Array, free: bool) -> Regression:
    return Regression(busy_line(subject, subject.system.class_throughput @ members, free), members, free)


def _doubt(subject: Subject, found: Regression, varies: bool) -> Array:
    """Each group's margin over the most that it may be. A rare one may be vague, if that hardly moves the whole."""
    shares = subject.mix @ found.members
    demand, overall = found.line.coefficients[: len(shares)], found.demand @ subject.mix
    allowed = INFORMATIVE * np.maximum(demand, overall) if varies else PRECISE * demand
    allowed = np.maximum(allowed, (shares < 0.02) * 0.03 * overall / shares.clip(1e-12))
    return np.asarray(margins(subject, found.line)[: len(shares)] / allowed.clip(1e-9 * overall + 1e-30))


def _merged(found: Regression, worst: int) -> Array:
    """With a group joined to the one whose throughput is most nearly in proportion to its own."""
    groups = found.members.shape[1]
    gram = found.line.gram[:groups, :groups]
    likeness = gram[worst] / np.sqrt(np.diag(gram))
    likeness[worst] = -np.inf
    members = found.members.copy()
    members[:, likeness.argmax()] += members[:, worst]
    return np.delete(members, worst, axis=1)
