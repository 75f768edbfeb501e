"""What the bursts prove where they show no pool.

Whoever finds n present and is done in a time R has seen the system work at about n/R, whatever limits it.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.estimation.pools.bursts import Bursts
from qnpipe.fitting.stats.significance import MARGIN
from qnpipe.solvers.arrays import Mask


@dataclass(frozen=True)
class Floor:
    present: int
    """So many were served at once, and took no longer than others."""
    rate: float
    """The system can complete at least so many a second."""


def find_floor(bursts: Bursts) -> Floor:
    """A class may have a lock of its own, which only its own bursts can rule out."""
    overall = _among(bursts, np.ones(len(bursts.classes), dtype=bool))
    common = np.flatnonzero(bursts.counts >= thresholds.FEW_REQUESTS)
    return Floor(overall.present, min([overall.rate, *(_among(bursts, bursts.classes == k).rate for k in common)]))


def _among(bursts: Bursts, members: Mask) -> Floor:
    usual = bursts.typical[bursts.classes[members]]
    relative = bursts.durations[members] / usual
    found = np.arange(len(usual)) - np.searchsorted(np.sort(bursts.completion[members]), bursts.arrival[members])
    # By number found: the sums over those who found at least so many.
    counts, sums = (np.bincount(found, values)[::-1].cumsum()[::-1] for values in (None, relative))
    enough = counts >= thresholds.FEW_WAITS
    slowing, error = (sums / counts)[enough], relative.std() / np.sqrt(counts[enough])
    is_slowed = slowing - thresholds.SIGNIFICANT * error > 1 + thresholds.MATERIAL
    present = max(int(np.append(is_slowed, True).argmax()), 1)
    rates = np.maximum(np.arange(len(slowing)), 1) / (usual.mean() * (slowing + MARGIN * error))
    return Floor(present, float(rates[:present].max() / members.mean()))
