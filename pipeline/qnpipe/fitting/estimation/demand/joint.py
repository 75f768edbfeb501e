"""Utilization and response times together: response times give the classes' proportions, utilization their level.

Each reading of the response times in `proportions` rests on an assumption, and offers itself only if its own
check passes. It must then explain utilization as well as the regression does, on held-out blocks of time too.
"""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.data.busy import busy_line, given_background, load_varies, margins, mix_varies, noise_floor
from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.proportions import Proportions, read_proportions
from qnpipe.fitting.estimation.demand.regression import Regression, regress
from qnpipe.fitting.estimation.demand.utilization import coefficient_draws, shows_background, with_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import note
from qnpipe.fitting.stats.least_squares import Line
from qnpipe.solvers.arrays import ratio


def estimate(data: StationData) -> Estimate | None:
    return separate_classes(data, regress(data)) if data.logged.monitored else None


def separate_classes(data: StationData, base: Regression) -> Estimate | None:
    if len(data.mix) == 1 or not data.clock_agrees:
        return None
    for reading in read_proportions(data, base):
        found = (_shifted if reading.shifted else _scaled)(data, reading)
        if found and _explains_utilization(data, found[0], base):
            text = f"{data.name}: classes are told apart by {reading.basis}."
            return replace(found[1], findings=(note("joint", text, data.name), *found[1].findings))
    return None


def _explains_utilization(data: StationData, line: Line, base: Regression) -> bool:
    floor = noise_floor(data)
    full = busy_line(data, data.system.class_throughput, base.free_background)
    worse = (line.squares - full.squares) / (full.variance(floor) * full.persistence)
    if worse > 8 + 2 * len(data.mix):
        return False
    return line.freedom < 6 or line.held_out_error() <= 1.5 * base.line.held_out_error() + floor**2


def _scaled(data: StationData, reading: Proportions) -> tuple[Line, Estimate] | None:
    """D = k·T."""
    free = shows_background(data, reading.times)
    line = busy_line(data, data.system.class_throughput @ reading.times, free)
    scale, margin = line.coefficients[0], 1.5 * margins(data, line)[0]
    if reading.slowed_by is not None:
        background = line.coefficients[-1] if free else given_background(data)
        least = 0.995 - reading.slowed_by * (0.03 + background / data.capacity)
        most = 1.03 if free or data.logged.background is not None else np.inf
        if not least - margin <= scale <= most + margin:
            return None
    draws = coefficient_draws(data, line, np.eye(len(line.gram))[0])
    overall = draws[:, 0] * (reading.times @ data.mix)
    found = Estimate(
        method="joint",
        station=reading.station,
        demand=scale * reading.times,
        demand_draws=reading.draws * ratio(overall, reading.draws @ data.mix)[:, None],
    )
    if not free:
        return line, with_background(data, found, reading.times)
    return line, replace(found, background=float(line.coefficients[-1]), background_draws=draws[:, -1])


def _shifted(data: StationData, reading: Proportions) -> tuple[Line, Estimate] | None:
    """D = T − L, with the same L for every class. Only a varying mix can check that, unless L is 0."""
    free = data.logged.background is None
    if free and not load_varies(data):
        return None
    least = reading.times.min()
    extra = reading.times - least
    line = busy_line(data, data.system.throughput, free, less=data.system.class_throughput @ extra)
    lightest, margin = line.coefficients[0], margins(data, line)[0]
    nothing_elsewhere = abs(least - lightest) <= 1.5 * margin and margin <= 0.2 * least
    if not (nothing_elsewhere or (mix_varies(data) and 0 < lightest <= least + 1.5 * margin)):
        return None
    draws = coefficient_draws(data, line, np.eye(len(line.gram))[0])
    shifts = reading.draws - reading.times
    demand = extra + (least if nothing_elsewhere else min(lightest, least))
    spread = extra + draws[:, :1] + shifts - (shifts @ data.mix)[:, None]
    found = Estimate(method="joint", station=reading.station, demand=demand, demand_draws=spread.clip(0))
    if not free:
        return line, with_background(data, found, demand)
    background = mean(data.own.busy - data.system.class_throughput @ demand, data.seconds)
    return line, replace(found, background=max(background, 0.0), background_draws=draws[:, -1])
