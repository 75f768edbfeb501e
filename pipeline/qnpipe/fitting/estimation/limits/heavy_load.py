"""What a monitor's utilization says of capacity when it is not a straight line in the load."""

from dataclasses import dataclass

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.data.laws import totals
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.fitting.stats.score import probabilities, scores, together
from qnpipe.solvers.arrays import Array, ratio

_POWERS = np.array([0.2, 0.35, 0.5, 0.65, 0.8, 1.0, 1.15, 1.3, 1.5, 1.75, 2.0])
_BINS = 10
_LEAN = 4
"""A level weighs as this power of its load: one at half of the heaviest counts a sixteenth."""


@dataclass(frozen=True)
class Utilization:
    """One station by load level, from the lightest."""

    work: Array
    """The busy servers that the fitted demands give to the requests."""
    busy: Array
    """The busy servers that were measured."""
    noise: Array
    """The standard error of that."""
    servers: float


@dataclass(frozen=True)
class Lean:
    """By how much to multiply the demand of the straight line through all levels."""

    factor: float
    doubt: float
    """The standard deviation of the logarithm of the factor, which the bootstrap of a straight line cannot show."""
    score: float = 0.0
    """Of the utilization under this reading, less that under the straight line."""


def by_level(work: Array, busy: Array, servers: float) -> Utilization:
    """Gather periods by their work. A few periods are each a level."""
    groups = np.unique(work if len(work) <= _BINS else np.ceil(_BINS * work / work.max()), return_inverse=True)[1]
    counts = np.bincount(groups)
    mean_work, mean_busy = totals(work, groups) / counts, totals(busy, groups) / counts
    misses = (busy - work) - (mean_busy - mean_work)[groups]
    scatter = np.sqrt(ratio(misses @ misses, len(work) - len(counts)))
    # Monitors round to whole percent.
    return Utilization(mean_work, mean_busy, np.hypot(scatter / np.sqrt(counts), 0.003 * servers), servers)


def lean_on_heaviest(levels: Utilization, background: float, is_fixed: bool) -> Lean | None:
    """None unless busy = background + a·work^power beats the straight line.

    Requests that get cheaper with load are taken to stay as cheap as at the heaviest level. Those that get dearer are
    taken to go on costing what one more did there.

    Args:
        levels: what was measured.
        background: the straight line's, which is kept.
        is_fixed: whether the user gave it.
    """
    if len(levels.work) < 3:
        return None
    shares = levels.work / levels.work[-1]
    bent = _line_scores(levels, shares ** _POWERS[:, None], background if is_fixed else None)
    straight = _line_scores(levels, shares[None], background)
    score = together(bent) - together(straight)
    if score > -thresholds.BETTER:
        return None
    power = float(probabilities(bent) @ _POWERS)
    weights = shares**_LEAN / levels.noise**2
    work, busy = np.average(levels.work, weights=weights), np.average(levels.busy, weights=weights)
    spare, mean_cost = max(levels.servers - busy, 0), (busy - background) / work
    if mean_cost <= 0:
        return None
    most_work = work + spare / (mean_cost * max(power, 1))
    factor = float((levels.servers - background) / most_work)
    # The straight line is not ruled out altogether, so it stays at the edge of the interval.
    return Lean(factor, abs(np.log(factor)) / 2, score)


def serial_and_parallel_scores(levels: Utilization) -> tuple[float, float]:
    """How well two readings of one device's utilization explain it.

    One that serves in turn is busy in proportion to the load, on top of any background. One that serves many at once
    is idle only while none of them is there, so its utilization levels off while it still has room.
    """
    shares = levels.work / levels.work[-1]
    curves = -np.expm1(-np.geomspace(1, 30, 12)[:, None] * shares)
    return together(_line_scores(levels, shares[None], None)), together(_line_scores(levels, curves, 0.0))


def _line_scores(levels: Utilization, columns: Array, background: float | None) -> Array:
    """Of busy = background + a·column, for each row of columns. A background of None is fitted."""
    if background is None:
        designs = (np.column_stack([column, np.ones(len(column))]) for column in columns)
        lines = (fit_line(design, levels.busy, levels.noise**-2, signed=True) for design in designs)
        backgrounds = np.array([line.coefficients[-1] for line in lines]).clip(0)[:, None]
    else:
        backgrounds = np.full((len(columns), 1), background)
    weighted = columns / levels.noise**2
    slopes = (weighted * (levels.busy - backgrounds)).sum(axis=1) / (weighted * columns).sum(axis=1)
    residuals = backgrounds + slopes[:, None] * columns - levels.busy
    scale = levels.busy.max()
    return scores(residuals / scale, levels.noise / scale, np.full(len(columns), 1 / len(columns)))
