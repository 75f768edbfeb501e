"""Weighted least squares with no negative coefficient, and its error on data that it has not seen."""

from dataclasses import dataclass

import numpy as np

from qnpipe.solvers.arrays import Array

FOLDS = 6


@dataclass(frozen=True)
class Line:
    """y ≈ design · coefficients."""

    design: Array
    y: Array
    weights: Array
    """With a mean of 1."""
    coefficients: Array
    gram: Array

    @property
    def fitted(self) -> Array:
        return self.design @ self.coefficients

    @property
    def residuals(self) -> Array:
        return self.y - self.fitted

    @property
    def squares(self) -> float:
        return float(self.weights @ self.residuals**2)

    @property
    def freedom(self) -> int:
        return max(len(self.y) - self.design.shape[1], 0)

    @property
    def influence(self) -> Array:
        """What each observation adds to each coefficient, were there no bounds."""
        return np.asarray(np.linalg.solve(self.gram, self.design.T * self.weights), dtype=float)

    def variance(self, floor: float) -> float:
        """Of the noise. A few points can lie on a line by chance, so `floor` counts as one more residual."""
        return (self.squares + floor**2) / (self.freedom + 1)

    def errors(self, floor: float) -> Array:
        """The coefficients' standard errors, widened for residuals that persist."""
        variances = np.diag(np.linalg.inv(self.gram)).clip(0) * self.variance(floor) * self.persistence
        return np.asarray(np.sqrt(variances))

    @property
    def persistence(self) -> float:
        """By how much runs of like residuals inflate a variance: (1 + ρ)/(1 − ρ)."""
        if self.freedom < 8:
            return 1.0
        scaled = self.residuals * np.sqrt(self.weights)
        rho = float(np.clip(scaled[1:] @ scaled[:-1] / max(self.squares, 1e-300), 0, 0.9))
        return (1 + rho) / (1 - rho)

    def held_out_error(self) -> float:
        """The mean squared error on each block of time in turn, with the line fitted to the other blocks."""
        errors = np.zeros(len(self.y))
        for block in np.array_split(np.arange(len(self.y)), min(FOLDS, len(self.y))):
            weights = self.weights.copy()
            weights[block] = 0
            errors[block] = fit_line(self.design, self.y, weights).residuals[block]
        return float(np.mean(self.weights * errors**2))


def fit_line(design: Array, y: Array, weights: Array, signed: bool = False) -> Line:
    weights = weights / max(weights.mean(), 1e-300)
    gram = design.T * weights @ design
    gram += np.diag(np.diag(gram) * 1e-12 + 1e-30)
    free = np.asarray(np.linalg.solve(gram, design.T @ (weights * y)), dtype=float)
    return Line(design, y, weights, free if signed else non_negative(free[None], gram)[0], gram)


def non_negative(points: Array, gram: Array) -> Array:
    """For each row, the nearest point with no negative entry, in the metric of `gram`.

    Murty's principal pivoting, on all rows at once: free or fix one entry that is at fault, until none is.
    """
    size = len(gram)
    scale = np.sqrt(np.diag(gram))
    unit = gram / np.outer(scale, scale)
    targets = points * scale @ unit
    nearest = points * scale
    free = np.ones(points.shape, dtype=bool)
    for _ in range(20 * size):
        slack = np.where(free, nearest, nearest @ unit - targets)
        at_fault = slack < -1e-10 * np.abs(targets).max(axis=1, keepdims=True)
        rows = np.flatnonzero(at_fault.any(axis=1))
        if not len(rows):
            break
        free[rows, at_fault[rows].argmax(axis=1)] ^= True
        systems = np.where(free[rows, :, None] & free[rows, None, :], unit, np.eye(size))
        nearest[rows] = np.linalg.solve(systems, (targets[rows] * free[rows])[..., None])[..., 0]
    return np.asarray(nearest.clip(0) / scale)
