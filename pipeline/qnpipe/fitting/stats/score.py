"""The one score by which the fit chooses among candidate models.

    score = −2·log(prior × likelihood)

Lower is better. Each residual is Student's t, so that one odd level cannot decide. Its scale is the level's own noise
together with an error that all levels share. That error is not known, so the likelihood is averaged over its sizes:
exact data then tell close candidates apart, and rough data leave many open.
"""

import numpy as np

from qnpipe.solvers.arrays import Array, Counts

_DEGREES_OF_FREEDOM = 10
_SHARED_ERRORS = np.array([0.005, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32])
_ERROR_PRIORS = np.array([0.01, 0.05, 0.32, 0.34, 0.19, 0.07, 0.02])
"""A queueing model usually misses a real system by several percent. Simulations come closer."""


def scores(residuals: Array, noise: Array, priors: Array) -> Array:
    """Each candidate's score.

    Args:
        residuals: by candidate and level, as shares of what was measured.
        noise: each level's standard error, in the same unit.
        priors: each candidate's probability before the data.
    """
    variances = _SHARED_ERRORS[:, None] ** 2 + noise**2
    standardised = residuals[:, None, :] ** 2 / variances
    by_level = np.log(variances) + (_DEGREES_OF_FREEDOM + 1) * np.log1p(standardised / _DEGREES_OF_FREEDOM)
    log_likelihood = np.logaddexp.reduce(np.log(_ERROR_PRIORS) - by_level.sum(axis=2) / 2, axis=1)
    return np.asarray(-2 * (log_likelihood + np.log(priors)))


def probabilities(scored: Array) -> Array:
    """Each candidate's probability, given the data."""
    weights = np.exp((scored.min() - scored) / 2)
    return np.asarray(weights / weights.sum())


def at_quantiles(values: Array, weights: Array, shares: Array) -> Counts:
    """The indices of the values below which these shares of the weight lie."""
    order = np.argsort(values, kind="stable")
    passed = np.cumsum(weights[order])
    return np.asarray(order[np.searchsorted(passed, shares * passed[-1]).clip(max=len(order) - 1)])


def together(scored: Array) -> float:
    """The score of a set of candidates, of which any may be the true one. Infinite if there are none."""
    return float(-2 * np.logaddexp.reduce(-scored / 2, initial=-np.inf))
