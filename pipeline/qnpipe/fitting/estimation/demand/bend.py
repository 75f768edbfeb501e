"""How many requests a device serves at once, from where its time per request bends upward.

The curves tried are t = S·(1 + k·ρ^(√(2m + 2) − 1)/(m·(1 − ρ))), which is Sakasegawa's wait at m servers, scaled by k
for more or less regular work. A device that serves c at once has ρ = X·S/c, and usually m = c. One made of separate
queues, as an array is, bends as a smaller m does. They are fitted as t against queue length, which stays well posed
when the device is full.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.fitting.stats.bootstrap import DRAWS
from qnpipe.solvers.arrays import Array

FEWEST_LEVELS = 3
NEAR, FAR = 0.65, 0.55
"""A capacity is given if the heaviest level is put above the first share of it, and is clearly not below the second."""

_LOADS = np.concatenate([np.linspace(0, 0.8, 33), 1 - np.geomspace(0.19, 1e-6, 80)])
_KNOTS = np.array([0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98, 0.999])
_VARIABILITIES = 2.0 ** np.arange(-4, 2.1, 0.5)
_SEPARATE = (1.0, 4.0)
_SEPARATE_COST = 6.0
"""In χ². One shared queue is taken as the likelier, as is work about as regular as exponential."""
_LEAST_BEND = 1.06
_BENT, _NOT_FAR = 8.0, 3.0
"""By how much, in χ², the best curve must beat a level line, and any curve whose capacity is far off."""


@dataclass(frozen=True)
class Measured:
    """By load level, from the lightest, at one replica."""

    rates: Array
    times: Array
    errors: Array
    """The standard error of each log time."""


@dataclass(frozen=True)
class Bend:
    servers: float
    queues: Array
    times: Array
    """The curve, from no load to all but full."""
    capacities: Array
    """Draws, as multiples of the estimate."""

    @property
    def capacity(self) -> float:
        return self.servers / float(self.times[0])


def find_bend(measured: Measured, servers: float | None) -> Bend | None:
    """None unless the data pin the capacity down, or `servers` is given."""
    rates, times, weights = measured.rates, measured.times, measured.errors**-2
    if servers is None and len(rates) < FEWEST_LEVELS:
        return None
    counts = np.array([servers]) if servers else np.maximum(rates[-1] * times.min() * np.geomspace(0.4, 6, 140), 1)
    shapes = [(c, m) for c in counts for m in (c, *(m for m in _SEPARATE if m < c))]
    trials = np.array([(*shape, k) for shape in shapes for k in _VARIABILITIES])
    stretches = _stretch(_LOADS, trials[:, 1:2], trials[:, 2:])
    rows = zip(trials[:, :1], stretches, strict=True)
    gaps = np.log(times / [np.interp(rates * times / c, _LOADS * stretch, stretch) for c, stretch in rows])
    logs = gaps @ weights / weights.sum()
    squares, capacities = (gaps - logs[:, None]) ** 2 @ weights, trials[:, 0] / np.exp(logs)
    # Few levels say little of their own scatter, so they must show a bend more clearly.
    freedom = max(len(rates) - 2, 1)
    unusual = (np.log(trials[:, 2] / 0.8) / 0.6) ** 2 + _SEPARATE_COST * (trials[:, 1] < trials[:, 0])
    scatter = max(squares[(squares + unusual).argmin()] / freedom, 1)
    costs = squares / scatter + unusual
    best, far = costs.argmin(), rates[-1] < FAR * capacities
    level = (np.log(times) - np.log(times) @ weights / weights.sum()) ** 2 @ weights / scatter
    lead = min((level - costs[best]) / _BENT, (costs.min(where=far, initial=np.inf) - costs[best]) / _NOT_FAR)
    clear = lead > 1 + 2 / freedom
    near = rates[-1] >= NEAR * capacities[best] and times[-1] >= _LEAST_BEND * np.exp(logs[best])
    if servers is None and not (clear and near):
        return None
    chances = np.exp((costs[best] - costs) / 2)
    draws = np.random.default_rng(0).choice(capacities, DRAWS, p=chances / chances.sum()) / capacities[best]
    curve = np.exp(logs[best]) * _stretch(_KNOTS, *trials[best, 1:])
    # Noise may put the estimate a little under what a full device was seen to do.
    capacity = max(capacities[best], min(rates[-1] / _KNOTS[-1], 1.05 * capacities[best]))
    curve *= capacities[best] / capacity if servers else 1
    return Bend(float(capacity * curve[0]), _KNOTS * capacity * curve, curve, draws)


def _stretch(loads: Array, sharing: Array, variability: Array) -> Array:
    return np.asarray(1 + variability * loads ** (np.sqrt(2 * sharing + 2) - 1) / (sharing * (1 - loads)))
