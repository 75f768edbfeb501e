"""The holding times that the mean wait allows.

Where the time outside a pool varies, completions are a poor guide to releases, and the likeliest holding time can be
far off. The mean wait is not blurred: it is how much longer requests take than those that found a token free. Equal
holding times give the least wait, and those with a squared coefficient of variation c² about 1 + c² times as much.
"""

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.estimation.pools.bursts import Bursts, Guess
from qnpipe.fitting.stats.significance import MARGIN
from qnpipe.solvers.arrays import ratio

_SHARES = np.geomspace(1 / 3, 3, 45)
"""Of the likeliest holding time."""


def allowed_holding(bursts: Bursts, guess: Guess, holding: float) -> float:
    """The nearest to `holding` that could have caused the mean wait."""
    line = bursts.line(guess)
    members = line.members
    is_free = line.first_come(guess.size) <= 0
    if is_free.sum() < thresholds.MANY_STAYS / 5:
        return holding
    _, unshared, _ = bursts.own_times(guess, bursts.waits(guess)[0])
    classes = bursts.classes[members]
    counts = np.bincount(classes, is_free)
    # Sharing may be taken for waiting, or the reverse, so each bound uses the times that favour it least.
    least_wait, most_wait = (
        float(np.mean(times - ratio(np.bincount(classes, times * is_free), counts)[classes]))
        for times in (unshared[members], bursts.durations[members])
    )
    alone = bursts.durations[members][is_free]
    error = MARGIN * alone.std() * np.sqrt(1 / len(alone) - 1 / len(members))

    trials = holding * _SHARES
    steady = np.array([line.steady(guess.size, trial).mean() for trial in trials])
    uneven = steady * (1 + alone.var() / trials**2)
    allowed = trials[(uneven >= least_wait - error) & (steady <= most_wait + error)]
    if not len(allowed) or holding > alone.mean():
        return holding
    return min(float(np.clip(holding, allowed.min(), allowed.max())), float(alone.mean()))
