"""x = f(x) by Varadhan and Roland's squared extrapolation, which leaps along the path of plain iteration.

Near saturation plain iteration needs about as many steps as there are users. This needs tens.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array

_LONGEST_LEAP = 2.0
"""In any one coordinate. The coordinates are logarithms."""


@dataclass(frozen=True)
class FixedPoint:
    value: Array
    residual: float


def fixed_point(step: Callable[[Array], Array], start: Array, tolerance: float, rounds: int) -> FixedPoint:
    value, reach = start, 4.0
    best = FixedPoint(start, np.inf)
    for _ in range(rounds):
        once = step(value)
        change = once - value
        residual = float(np.abs(change).max(initial=0.0))
        if residual < best.residual:
            best = FixedPoint(once, residual)
        if residual <= tolerance:
            break
        twice = step(once)
        bend = twice - once - change
        moved, bent = float(np.linalg.norm(change)), float(np.linalg.norm(bend))
        length = min(max(moved / max(bent, 1e-300), 1.0), reach)
        leap = value + 2 * length * change + length**2 * bend - twice
        leap *= _LONGEST_LEAP / max(np.abs(leap).max(), _LONGEST_LEAP)
        value = step(twice + leap)
        reach = min(reach * 4, 1e12) if length == reach else reach
    return best
