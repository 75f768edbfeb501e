"""How many requests a device serves at once, from where its time per request bends upward.

The curves tried are t = S·(1 + k·ρ^(√(2m + 2) − 1)/(m·(1 − ρ))), which is Sakasegawa's wait at m servers, scaled by k
for more or less regular work. A device that serves c at once has ρ = X·S/c, and usually m = c. One made of separate
queues, as an array is, bends as a smaller m does. They are fitted as t against queue length, which stays well posed
when the device is full.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.fitting.stats.bootstrap import DRAWS
from qnpipe.fitting.stats.significance import MARGIN
from qnpipe.fitting.thresholds import (
    FAR_FROM_CAPACITY,
    FEWEST_LEVELS,
    NEAR_CAPACITY,
    SEPARATE_QUEUES_COST,
    SIGNIFICANT,
    SLIGHT,
    USUAL_VARIABILITY,
    VARIABILITY_SPREAD,
)
from qnpipe.solvers.arrays import Array

# The curves that are tried: c as a multiple of the most that were seen in service, m where it is less than c, and k.
_AT_ONCE = np.geomspace(0.4, 6, 140)
_SEPARATE = (1.0, 4.0)
_VARIABILITIES = 2.0 ** np.arange(-4, 2.1, 0.5)

# The utilizations at which a curve is worked out, and those at which the model keeps it.
_LOADS = np.concatenate([np.linspace(0, 0.8, 33), 1 - np.geomspace(0.19, 1e-6, 80)])
_KNOTS = np.array([0, 0.2, 0.4, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85, 0.9, 0.95, 0.98, 0.999])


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


@dataclass(frozen=True)
class _Curves:
    """Every curve that was tried, each with its best service time."""

    sharing: Array
    variability: Array
    service_times: Array
    capacities: Array
    costs: Array
    """χ² with the prior: −2 log of the posterior probability, but for a constant."""
    level_cost: float
    """The same for a time that does not change with load."""


def find_bend(measured: Measured, servers: float | None) -> Bend | None:
    """The likeliest curve. None unless the data pin the capacity down, or `servers` is given.

    Args:
        measured: The device's time per request at each load level.
        servers: How many it serves at once, if the user said.
    """
    if servers is None and len(measured.rates) < FEWEST_LEVELS:
        return None
    curves = _fit_curves(measured, servers)
    best = int(curves.costs.argmin())
    if servers is None and not _pins_capacity(measured, curves, best):
        return None
    fitted_capacity = curves.capacities[best]
    posterior = np.exp((curves.costs[best] - curves.costs) / 2)
    draws = np.random.default_rng(0).choice(curves.capacities, DRAWS, p=posterior / posterior.sum()) / fitted_capacity

    # Noise may put the estimate a little under what a full device was seen to do.
    capacity = np.clip(measured.rates[-1] / _KNOTS[-1], fitted_capacity, (1 + SLIGHT) * fitted_capacity)
    times = curves.service_times[best] * _stretch(_KNOTS, curves.sharing[best], curves.variability[best])
    if servers:  # They stay as given, so more capacity means quicker service.
        times *= fitted_capacity / capacity
    return Bend(float(capacity * times[0]), _KNOTS * capacity * times, times, draws)


def _fit_curves(measured: Measured, servers: float | None) -> _Curves:
    rates, times, weights = measured.rates, measured.times, measured.errors**-2
    counts = np.array([servers]) if servers else np.maximum(rates[-1] * times.min() * _AT_ONCE, 1)
    shapes = [(c, m) for c in np.unique(counts) for m in sorted({c, *_SEPARATE}) if m <= c]
    at_once, sharing, variability = np.array([(c, m, k) for c, m in shapes for k in _VARIABILITIES]).T

    # By Little's law a curve's queue length is c·ρ·stretch. That gives its stretch at each measured queue length.
    stretches = _stretch(_LOADS, sharing[:, None], variability[:, None])
    queues = rates * times
    expected = [np.interp(queues / c, _LOADS * stretch, stretch) for c, stretch in zip(at_once, stretches, strict=True)]
    log_service, squares = _mean_and_squares(np.log(times / expected), weights)
    _, level_squares = _mean_and_squares(np.log(times), weights)

    prior = (np.log(variability / USUAL_VARIABILITY) / VARIABILITY_SPREAD) ** 2
    prior += np.where(sharing < at_once, SEPARATE_QUEUES_COST, 0.0)
    # If even the best curve misses by more than the levels' errors, the errors were too small.
    overdispersion = max(squares[(squares + prior).argmin()] / _freedom(measured), 1)
    service_times = np.exp(log_service)
    return _Curves(
        sharing=sharing,
        variability=variability,
        service_times=service_times,
        capacities=at_once / service_times,
        costs=squares / overdispersion + prior,
        level_cost=float(level_squares / overdispersion),
    )


def _pins_capacity(measured: Measured, curves: _Curves, best: int) -> bool:
    """Whether the time clearly bends, and does so near enough to the capacity to show where that is."""
    heaviest, cost = measured.rates[-1], curves.costs[best]
    # Few levels say little of their own scatter, so they must show a bend more clearly, as with Student's t.
    caution = 1 + 2 / _freedom(measured)
    bends = curves.level_cost - cost > caution * SIGNIFICANT**2
    rises = measured.times[-1] >= (1 + SLIGHT) * curves.service_times[best]
    is_near = heaviest >= NEAR_CAPACITY * curves.capacities[best]
    far_costs = curves.costs[heaviest < FAR_FROM_CAPACITY * curves.capacities]
    is_not_far = far_costs.min(initial=np.inf) - cost > caution * MARGIN**2
    return bool(bends and rises and is_near and is_not_far)


def _freedom(measured: Measured) -> int:
    return max(len(measured.rates) - 2, 1)


def _mean_and_squares(values: Array, weights: Array) -> tuple[Array, Array]:
    """Along the last axis: the weighted mean, and the weighted sum of squares about it."""
    means = np.asarray(values @ weights / weights.sum())
    return means, (values - means[..., None]) ** 2 @ weights


def _stretch(loads: Array, sharing: Array, variability: Array) -> Array:
    return np.asarray(1 + variability * loads ** (np.sqrt(2 * sharing + 2) - 1) / (sharing * (1 - loads)))
