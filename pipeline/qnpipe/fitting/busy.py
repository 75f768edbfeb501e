"""Busy servers as a line in the load: the ground that the estimators from utilization share."""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.bootstrap import DRAWS, spare_normals
from qnpipe.fitting.findings import warning
from qnpipe.fitting.least_squares import Line, fit_line, non_negative
from qnpipe.fitting.series import column_means, mean
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.solvers.arrays import Array, ratio

LEAST_VARIATION = 0.1
"""The coefficient of variation below which a load is steady."""
_FEW_ROWS = 24


def noise_floor(subject: Subject) -> float:
    """No utilization is known better than its rounding to whole percent."""
    return max(min(0.003 * subject.capacity, 0.02 * mean(subject.own.busy, subject.seconds)), 1e-12)


def busy_line(subject: Subject, loads: Array, free_background: bool, less: Array | float = 0.0) -> Line:
    """Busy servers against columns of load. A free background is the last coefficient."""
    columns = [loads, np.ones(len(loads))] if free_background else [loads]
    return fit_line(np.column_stack(columns), subject.own.busy - given_background(subject) - less, subject.seconds)


def given_background(subject: Subject) -> float:
    return (subject.place.background or 0.0) * subject.place.replicas


def _chance(subject: Subject) -> float:
    """1 where counts vary by chance. A few rows of counters are levels that somebody set."""
    return float(subject.seen.feed.endswith("events") or len(subject.seconds) > _FEW_ROWS)


def load_varies(subject: Subject, weights: Array | None = None) -> bool:
    """Whether the load, with the classes so weighted, varies by more than chance and enough to show a slope."""
    weights = np.ones(len(subject.mix)) if weights is None else weights
    rates, seconds = subject.system.class_throughput, subject.seconds
    load = rates @ weights
    level = mean(load, seconds)
    variance, chance = (
        mean((load - level) ** 2, seconds),
        _chance(subject) * mean(rates @ weights**2 / seconds, seconds),
    )
    return subject.clock_agrees and variance - 2 * chance > (LEAST_VARIATION * level) ** 2


def mix_varies(subject: Subject) -> bool:
    counts = subject.requests.sum(axis=1)
    shares = ratio(subject.requests, counts[:, None])
    usual = column_means(shares, counts)
    chance = _chance(subject) * usual * (1 - usual) * np.count_nonzero(counts) / counts.sum()
    return bool((column_means((shares - usual) ** 2, counts) - 2.5 * chance > (0.05 * usual) ** 2 + 1e-4).any())


def margins(subject: Subject, line: Line) -> Array:
    """Roughly half of each coefficient's 90% interval."""
    return (1.645 + 2 / (line.freedom + 1)) * line.errors(noise_floor(subject))


def shows_background(subject: Subject, weights: Array) -> bool:
    """Whether a line with a free intercept can be believed."""
    if subject.place.background is not None or not load_varies(subject, weights):
        return False
    line = busy_line(subject, subject.system.class_throughput @ weights, True)
    return bool(line.errors(noise_floor(subject))[0] < 0.3 * line.coefficients[0])


def coefficient_draws(subject: Subject, line: Line, focus: Array) -> Array:
    """By draw and coefficient. With few periods, the noise floor stands in for what residuals cannot show."""
    shifts = subject.bootstrap.deviations(subject.times, line.design, line.influence, line.residuals, focus)
    root = np.linalg.inv(np.linalg.cholesky(line.gram))
    unseen = spare_normals(len(root)) @ root * 4 * noise_floor(subject) / (line.freedom + 1) ** 1.5
    return non_negative(line.coefficients + shifts + unseen, line.gram)


def with_background(subject: Subject, estimate: Estimate, weights: Array) -> Estimate:
    """For an estimate that found no background: the one given, or else an interval that allows for any.

    Half of the draws keep a background of 0. The others give it up to what the slope on the load leaves open,
    and take that from the classes in proportion to `weights`.
    """
    if subject.place.background is not None or not subject.place.monitored:
        given = given_background(subject)
        return replace(estimate, background=given, background_draws=np.full(DRAWS, given))
    demand = float(estimate.demand @ subject.mix)
    most = 1.0
    if len(subject.seconds) > 3 and subject.system.throughput.std() > 1e-6 * subject.rate:
        line = busy_line(subject, subject.system.class_throughput @ estimate.demand, True)
        most = float(np.clip(1 - line.coefficients[0] + margins(subject, line)[0], 0.15, 1))
    shares = np.random.default_rng(0).permutation(np.linspace(-most, most, DRAWS).clip(0))
    draws = (estimate.demand_draws - np.outer(shares * demand, ratio(weights, weights @ subject.mix))).clip(0)
    text = (
        f"{subject.name}: the data do not show how much of its work is background, so its demand is an upper bound. "
        f"Measure at a second load, or give the servers that are busy with no load: --background {subject.name}=N."
    )
    return replace(
        estimate,
        demand_draws=draws,
        background_draws=(estimate.demand_draws - draws) @ subject.mix * subject.rate,
        upper_bound=True,
        findings=(*estimate.findings, warning("upper_bound", text, subject.name)),
    )


def stretch(busy: Array, servers: float) -> Array:
    """Response time over service time at an M/M/m station with this many servers busy."""
    count = max(round(servers), 1)
    load = (busy / servers).clip(1e-12, 1 - 1e-6) * count
    blocked = np.ones_like(load)
    for server in range(1, count + 1):
        blocked = load * blocked / (server + load * blocked)
    waits = blocked / (1 - load / count * (1 - blocked))
    return np.asarray((1 + waits / (count - load)) / min(servers, 1))
