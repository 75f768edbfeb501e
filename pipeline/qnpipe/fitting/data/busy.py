"""Busy servers as a line in the load, and whether the load varies enough to draw one."""

import numpy as np

from qnpipe.fitting.data.laws import column_means, mean
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.stats.least_squares import Line, fit_line
from qnpipe.solvers.arrays import Array, ratio

LEAST_VARIATION = 0.1
"""The coefficient of variation below which a load is steady."""
_FEW_ROWS = 24


def noise_floor(data: StationData) -> float:
    """No utilization is known better than its rounding to whole percent."""
    return max(min(0.003 * data.capacity, 0.02 * mean(data.own.busy, data.seconds)), 1e-12)


def busy_line(data: StationData, loads: Array, free_background: bool, less: Array | float = 0.0) -> Line:
    """Busy servers against columns of load. A free background is the last coefficient."""
    columns = [loads, np.ones(len(loads))] if free_background else [loads]
    return fit_line(np.column_stack(columns), data.own.busy - given_background(data) - less, data.seconds)


def given_background(data: StationData) -> float:
    return (data.logged.background or 0.0) * data.logged.replicas


def _chance(data: StationData) -> float:
    """1 where counts vary by chance. A few rows of counters are levels that somebody set."""
    return float(data.requests_are_events or len(data.seconds) > _FEW_ROWS)


def load_varies(data: StationData, weights: Array | None = None) -> bool:
    """Whether the load, with the classes so weighted, varies by more than chance and enough to show a slope."""
    weights = np.ones(len(data.mix)) if weights is None else weights
    rates, seconds = data.system.class_throughput, data.seconds
    load = rates @ weights
    level = mean(load, seconds)
    variance, chance = (
        mean((load - level) ** 2, seconds),
        _chance(data) * mean(rates @ weights**2 / seconds, seconds),
    )
    return data.clock_agrees and variance - 2 * chance > (LEAST_VARIATION * level) ** 2


def mix_varies(data: StationData) -> bool:
    counts = data.requests.sum(axis=1)
    shares = ratio(data.requests, counts[:, None])
    usual = column_means(shares, counts)
    chance = _chance(data) * usual * (1 - usual) * np.count_nonzero(counts) / counts.sum()
    return bool((column_means((shares - usual) ** 2, counts) - 2.5 * chance > (0.05 * usual) ** 2 + 1e-4).any())


def margins(data: StationData, line: Line) -> Array:
    """Roughly half of each coefficient's 90% interval."""
    return (1.645 + 2 / (line.freedom + 1)) * line.errors(noise_floor(data))
