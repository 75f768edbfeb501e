"""A seeded, studentised block bootstrap of estimates that are linear in their observations.

Residuals are whitened as an AR(1) series, each block of time is multiplied by a normal draw, and the series is
coloured again. Every station meets the same draw in the same block, which keeps the correlation between them.
Each replicate is scaled by its own standard error, since plain percentiles cover too little on short series.
Time and memory are linear in the observations: no matrix has a row and a column for each.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, ratio

DRAWS = 600
BLOCKS = 60
SEED = 1978
LAGS = 3
LONG_SERIES = 500
"""Observations beyond which a standard error is so well known that studentising changes nothing but the cost."""
_FEWEST_FOR_AUTOCORRELATION = 10
"""Degrees of freedom. Fewer residuals cannot tell autocorrelation from chance."""
_FEWEST_INDEPENDENT = 8
"""Any series is taken to be worth this many independent observations. Residuals cannot tell slower noise from a
line of the wrong shape, and without a bound a longer window makes that noise seem slower still."""
_AUTOCORRELATIONS = np.linspace(0, 0.92, 24)


@dataclass(frozen=True)
class Bootstrap:
    starts: Array
    """When each block begins."""
    normals: Array
    """By draw and block."""

    def deviations(self, times: Array, design: Array, influence: Array, residuals: Array, focus: Array) -> Array:
        """By draw and coefficient: how far the truth may lie from the estimate.

        `influence` maps observations to coefficients, and `focus` weighs these into the sum to studentise by.
        """
        leverage = np.einsum("tc,ct->t", design, influence)
        freedom = len(residuals) - leverage.sum()
        if freedom < 0.5:
            return np.zeros((DRAWS, len(influence)))
        # A fit is drawn towards points of high leverage, so their residuals are smaller than their noise.
        shrinkage = np.sqrt((1 - leverage).clip(1e-3, 1))
        autocorrelation = _Autocorrelation.of(design, influence, freedom)
        rho = autocorrelation.estimate(residuals[None])
        innovations = _whitened(residuals[None] / shrinkage, rho)
        block = (np.searchsorted(self.starts, times, side="right") - 1).clip(0)
        effects = _effects(influence, rho) * innovations
        by_block = np.array([np.bincount(block, effect, len(self.starts)) for effect in effects])
        shifts = self.normals @ by_block.T
        if len(residuals) > LONG_SERIES:
            return np.asarray(-shifts)
        replicates = _coloured(innovations * self.normals[:, block], rho) - shifts @ design.T
        errors = _standard_errors(np.vstack([residuals, replicates]), shrinkage, focus @ influence, autocorrelation)
        return np.asarray(-shifts * ratio(errors[:1], errors[1:])[:, None])

    def ratio(self, times: Array, amounts: Array, bases: Array) -> tuple[float, Array]:
        """Σ amounts / Σ bases, and its draws."""
        used = np.isfinite(amounts) & np.isfinite(bases) & ((bases != 0) | (amounts != 0))
        times, amounts, bases = times[used], amounts[used], bases[used]
        if not bases.sum() > 0:
            return 0.0, np.zeros(DRAWS)
        value = float(amounts.sum() / bases.sum())
        influence = np.full((1, len(bases)), 1 / bases.sum())
        shifts = self.deviations(times, bases[:, None], influence, amounts - value * bases, np.ones(1))
        return value, (value + shifts[:, 0]).clip(0)

    def ratios(self, times: Array, amounts: Array, bases: Array) -> tuple[Array, Array]:
        """The same for each column."""
        found = [self.ratio(times, amount, base) for amount, base in zip(amounts.T, bases.T, strict=True)]
        return np.array([value for value, _ in found]), np.column_stack([draws for _, draws in found])


def make_bootstrap(times: Array) -> Bootstrap:
    """Blocks of equally many of the periods that begin at these times."""
    starts = np.array([block[0] for block in np.array_split(times, min(BLOCKS, len(times)))])
    half = np.random.default_rng(SEED).standard_normal((DRAWS // 2, len(starts)))
    return Bootstrap(starts, np.vstack([half, -half]))


def spare_normals(columns: int) -> Array:
    """Draws for noise that the residuals cannot show."""
    half = np.random.default_rng(SEED + 1).standard_normal((DRAWS // 2, columns))
    return np.vstack([half, -half])


def interval(value: Array | float, draws: Array) -> tuple[Array, Array]:
    """The ends of the 90% interval, which always holds the estimate."""
    low, high = np.quantile(draws, [0.05, 0.95], axis=0)
    return np.minimum(low, value), np.maximum(high, value)


@dataclass(frozen=True)
class _Autocorrelation:
    """Fitting hides some of the noise's autocorrelation. `seen` is what residuals show of each true value."""

    seen: Array | None
    most: float = 0.0

    @staticmethod
    def of(design: Array, influence: Array, freedom: float) -> "_Autocorrelation":
        if freedom < _FEWEST_FOR_AUTOCORRELATION:
            return _Autocorrelation(None)
        variance, *covariances = _residual_covariances(design, influence)
        count = len(design)
        seen = np.maximum.accumulate(sum(covariances) / variance * (1 - 2 / count))
        # n observations are worth n(1 − ρ)/(1 + ρ) independent ones.
        return _Autocorrelation(seen, most=(count - _FEWEST_INDEPENDENT) / (count + _FEWEST_INDEPENDENT))

    def estimate(self, residuals: Array) -> Array:
        if self.seen is None:
            return np.zeros(len(residuals))
        found = ratio((residuals * _lagged(residuals)).sum(axis=1), (residuals**2).sum(axis=1))
        return np.asarray(np.interp(found, self.seen, _AUTOCORRELATIONS).clip(max=self.most))


def _residual_covariances(design: Array, influence: Array) -> list[Array]:
    """By lag from 0 and by true autocorrelation: the expected sum of each residual times the one that far back.

    With noise of covariance Σ, design X and influence H, residuals have Σ − XHΣ − (XHΣ)ᵀ + XHΣHᵀXᵀ.
    """
    count, rho = len(design), _AUTOCORRELATIONS[:, None]
    rows = np.broadcast_to(influence, (len(rho), *influence.shape))
    with_noise = _decayed(rows, rho) + _decayed(rows[..., ::-1], rho)[..., ::-1] - rows
    of_coefficients = with_noise @ influence.T
    sums = []
    for lag in range(LAGS + 1):
        later, earlier = slice(lag, count), slice(0, count - lag)
        noise = (count - lag) * _AUTOCORRELATIONS**lag
        cross = np.einsum("tc,rct->r", design[later], with_noise[..., earlier])
        cross += np.einsum("tc,rct->r", design[earlier], with_noise[..., later])
        fitted = np.einsum("rcd,cd->r", of_coefficients, design[later].T @ design[earlier])
        sums.append(noise - cross + fitted)
    return sums


def _lagged(series: Array) -> Array:
    """The sum of the last few values before each. One lag alone misses slow noise that lies under fast noise."""
    sums = np.zeros_like(series)
    for lag in range(1, LAGS + 1):
        sums[:, lag:] += series[:, :-lag]
    return sums


def _whitened(series: Array, rho: Array) -> Array:
    first = series[:, :1] * np.sqrt(1 - rho[:, None] ** 2)
    return np.hstack([first, series[:, 1:] - rho[:, None] * series[:, :-1]])


def _coloured(innovations: Array, rho: Array) -> Array:
    """Undoes whitening."""
    first = innovations[:, :1] / np.sqrt(1 - rho[:, None] ** 2)
    return _decayed(np.hstack([first, innovations[:, 1:]]), rho)


def _effects(rows: Array, rho: Array) -> Array:
    """What each innovation adds to row · noise, through its own observation and all later ones."""
    effects = _decayed(rows[:, ::-1], rho)[:, ::-1]
    effects[:, 0] /= np.sqrt(1 - rho**2)
    return effects


def _decayed(series: Array, rho: Array) -> Array:
    """y[t] = series[t] + ρ·y[t − 1] along the last axis. Each pass doubles the number of terms summed.

    scipy.signal.lfilter takes only one ρ for all rows, and importing it takes longer than most fits.
    """
    sums, factor, lag = np.array(series, order="C"), rho[..., None], 1
    while lag < sums.shape[-1] and factor.max() > 1e-12:
        sums[..., lag:] += factor * sums[..., :-lag]
        factor, lag = factor**2, 2 * lag
    return sums


def _standard_errors(residuals: Array, shrinkage: Array, row: Array, autocorrelation: _Autocorrelation) -> Array:
    """Of row · noise, as each series of residuals would estimate it."""
    rho = autocorrelation.estimate(residuals)
    effects = _effects(np.broadcast_to(row, residuals.shape), rho)
    return np.asarray(np.sqrt(((effects * _whitened(residuals / shrinkage, rho)) ** 2).sum(axis=1)))
