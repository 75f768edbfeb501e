"""A seeded, studentised block bootstrap of estimates that are linear in their observations.

Residuals are whitened as an AR(1) series, each block of time is multiplied by a normal draw, and the series is
coloured again. Every station meets the same draw in the same block, which keeps the correlation between them.
Each replicate is scaled by its own standard error, since plain percentiles cover too little on short series.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array, ratio

DRAWS = 600
BLOCKS = 60
SEED = 1978
LAGS = 3
_FEWEST_FOR_MEMORY = 10
_MEMORIES = np.linspace(0, 0.92, 24)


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
        count = len(residuals)
        maker = np.eye(count) - design @ influence
        if np.trace(maker) < 0.5:
            return np.zeros((DRAWS, len(influence)))
        lever = np.sqrt(np.diag(maker).clip(1e-3, 1))
        memory = _Memory.of(maker)
        rho = float(memory.estimate(residuals[None])[0])
        block = (np.searchsorted(self.starts, times, side="right") - 1).clip(0)
        innovations = _whitened(residuals[None] / lever, np.array([rho])) * self.normals[:, block]
        noise = innovations @ _colouring(count, rho).T
        row = focus @ influence
        errors = _standard_errors(np.vstack([residuals, noise @ maker.T]), lever, row, memory)
        return np.asarray(-(noise @ influence.T) * ratio(errors[:1], errors[1:])[:, None])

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
class _Memory:
    """Fitting hides some of the noise's autocorrelation. `seen` is what residuals show of each true value."""

    seen: Array | None

    @staticmethod
    def of(maker: Array) -> "_Memory":
        count = len(maker)
        if np.trace(maker) < _FEWEST_FOR_MEMORY:
            return _Memory(None)
        lags = np.abs(np.subtract.outer(np.arange(count), np.arange(count))).ravel()
        powers = _MEMORIES[:, None] ** np.arange(count)
        lagged, plain = (np.bincount(lags, (other @ maker).ravel()) for other in (_lagged(maker.T), maker.T))
        return _Memory(np.maximum.accumulate(powers @ lagged / (powers @ plain) * (1 - 2 / count)))

    def estimate(self, residuals: Array) -> Array:
        if self.seen is None:
            return np.zeros(len(residuals))
        found = ratio((residuals * _lagged(residuals)).sum(axis=1), (residuals**2).sum(axis=1))
        return np.asarray(np.interp(found, self.seen, _MEMORIES))


def _lagged(series: Array) -> Array:
    """The sum of the last few values before each. One lag alone misses slow noise that lies under fast noise."""
    sums = np.zeros_like(series)
    for lag in range(1, LAGS + 1):
        sums[:, lag:] += series[:, :-lag]
    return sums


def _whitened(series: Array, rho: Array) -> Array:
    first = series[:, :1] * np.sqrt(1 - rho[:, None] ** 2)
    return np.hstack([first, series[:, 1:] - rho[:, None] * series[:, :-1]])


def _colouring(count: int, rho: float) -> Array:
    """The matrix that undoes whitening."""
    matrix = np.tril(rho ** np.abs(np.subtract.outer(np.arange(count), np.arange(count))))
    matrix[:, 0] /= np.sqrt(1 - rho**2)
    return matrix


def _standard_errors(residuals: Array, lever: Array, row: Array, memory: _Memory) -> Array:
    """Of row · noise, as each series of residuals would estimate it."""
    rho = memory.estimate(residuals)
    reach = np.tile(row, (len(rho), 1))
    for t in range(len(row) - 2, -1, -1):
        reach[:, t] += rho * reach[:, t + 1]
    reach[:, 0] /= np.sqrt(1 - rho**2)
    return np.asarray(np.sqrt(((reach * _whitened(residuals / lever, rho)) ** 2).sum(axis=1)))
