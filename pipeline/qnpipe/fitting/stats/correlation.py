"""How closely two series follow each other, as they stand and at every lag. NaN is unknown."""

import numpy as np
from numpy.typing import NDArray

from qnpipe.solvers.arrays import Array, ratio


def correlation(one: Array, other: Array) -> float:
    """Over the places where both are known. It is 0 if either is constant there."""
    known = np.isfinite(one) & np.isfinite(other)
    if not known.any():
        return 0.0
    left, right = one[known] - one[known].mean(), other[known] - other[known].mean()
    return float(ratio(left @ right, np.sqrt((left @ left) * (right @ right))))


def cross_correlations(one: Array, other: Array, reach: int) -> tuple[Array, Array]:
    """Of one[t] with other[t + lag], and the number of pairs, for lags from −reach to reach."""
    size = 2 * len(one)

    def spectra(values: Array) -> list[NDArray[np.complex128]]:
        known = np.isfinite(values)
        centred = np.where(known, values - (values[known].mean() if known.any() else 0), 0)
        return [np.fft.rfft(known * centred**power, size) for power in range(3)]

    left, right = spectra(one), spectra(other)

    def sums(i: int, j: int) -> Array:
        return np.roll(np.fft.irfft(np.conj(left[i]) * right[j], size), reach)[: 2 * reach + 1]

    pairs = np.round(sums(0, 0))
    spreads = [(pairs * sums(*square) - sums(*plain) ** 2) for square, plain in (((2, 0), (1, 0)), ((0, 2), (0, 1)))]
    real = np.all([spread > 1e-9 * spread.max() for spread in spreads], axis=0)
    return ratio(pairs * sums(1, 1) - sums(1, 0) * sums(0, 1), np.sqrt(spreads[0] * spreads[1] * real)), pairs
