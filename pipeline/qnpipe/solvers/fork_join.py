"""The slowest of several independent times, each given by three cumulants.

    E[maxʳ] = Σᵢ E[Tᵢʳ] − ∫ r·tʳ⁻¹·(Σᵢ P(Tᵢ > t) − P(max > t)) dt

The integral is the overlap: the time that running at once saves. It is taken by Gauss–Legendre quadrature between one
mean and the next, so that the jump in the tail of a constant time falls on an edge.
"""

from functools import cache

import numpy as np

from qnpipe.solvers.arrays import Array
from qnpipe.solvers.quantiles import fitted_tail
from qnpipe.solvers.sojourn import Cumulants, Moments


def overlap(branches: Cumulants) -> Moments:
    """What each moment of the slowest falls short of the sum of the branches' own. Branches are the last axis."""
    times, weights = _nodes(branches)
    tails = fitted_tail(*branches[..., None])(times[..., None, :]) * (branches[0, ..., None] > 0)
    spare = weights * (tails.sum(axis=-2) - 1 + (1 - tails).prod(axis=-2))
    return np.array([(order * times ** (order - 1) * spare).sum(axis=-1) for order in (1, 2, 3)])


def _nodes(branches: Cumulants) -> tuple[Array, Array]:
    shares, weights = _legendre()
    edges = np.sort(branches[0], axis=-1)[..., None]
    widths = np.diff(edges, axis=-2, prepend=0.0)
    scale = np.sqrt(branches[1]).max(axis=-1)[..., None, None]
    times = np.concatenate([edges - widths * shares, edges[..., -1:, :] + scale * shares / (1 - shares)], axis=-2)
    spans = np.concatenate([widths * weights, scale * weights / (1 - shares) ** 2], axis=-2)
    return times.reshape(*times.shape[:-2], -1), spans.reshape(*times.shape[:-2], -1)


@cache
def _legendre() -> tuple[Array, Array]:
    """From 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(14)
    return (points + 1) / 2, weights / 2
