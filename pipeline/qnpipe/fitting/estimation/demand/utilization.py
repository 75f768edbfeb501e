"""Busy servers as a line in the load: the ground that the estimators from utilization share."""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.data.busy import busy_line, given_background, load_varies, margins, noise_floor
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import warning
from qnpipe.fitting.stats.bootstrap import DRAWS, spare_normals
from qnpipe.fitting.stats.least_squares import Line, non_negative
from qnpipe.solvers.arrays import Array, ratio


def shows_background(data: StationData, weights: Array) -> bool:
    """Whether a line with a free intercept can be believed."""
    if data.logged.background is not None or not load_varies(data, weights):
        return False
    line = busy_line(data, data.system.class_throughput @ weights, True)
    return bool(line.errors(noise_floor(data))[0] < 0.3 * line.coefficients[0])


def coefficient_draws(data: StationData, line: Line, focus: Array) -> Array:
    """By draw and coefficient. With few periods, the noise floor stands in for what residuals cannot show."""
    shifts = data.bootstrap.deviations(data.times, line.design, line.influence, line.residuals, focus)
    root = np.linalg.inv(np.linalg.cholesky(line.gram))
    unseen = spare_normals(len(root)) @ root * 4 * noise_floor(data) / (line.freedom + 1) ** 1.5
    return non_negative(line.coefficients + shifts + unseen, line.gram)


def with_background(data: StationData, estimate: Estimate, weights: Array) -> Estimate:
    """For an estimate that found no background: the one given, or else an interval that allows for any.

    Half of the draws keep a background of 0. The others give it up to what the slope on the load leaves open,
    and take that from the classes in proportion to `weights`.
    """
    if data.logged.background is not None or not data.logged.monitored:
        given = given_background(data)
        return replace(estimate, background=given, background_draws=np.full(DRAWS, given))
    demand = float(estimate.demand @ data.mix)
    most = 1.0
    if len(data.seconds) > 3 and data.system.throughput.std() > 1e-6 * data.rate:
        line = busy_line(data, data.system.class_throughput @ estimate.demand, True)
        most = float(np.clip(1 - line.coefficients[0] + margins(data, line)[0], 0.15, 1))
    shares = np.random.default_rng(0).permutation(np.linspace(-most, most, DRAWS).clip(0))
    draws = (estimate.demand_draws - np.outer(shares * demand, ratio(weights, weights @ data.mix))).clip(0)
    text = (
        f"{data.name}: the data do not show how much of its work is background, so its demand is an upper bound. "
        f"Measure at a second load, or give the servers that are busy with no load: --background {data.name}=N."
    )
    return replace(
        estimate,
        demand_draws=draws,
        background_draws=(estimate.demand_draws - draws) @ data.mix * data.rate,
        upper_bound=True,
        findings=(*estimate.findings, warning("upper_bound", text, data.name)),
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
