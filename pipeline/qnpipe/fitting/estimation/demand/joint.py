"""Utilization and response times together: response times give the classes' proportions, utilization their level.

Each reading of the response times in `proportions` rests on an assumption, and offers itself only if its own
check passes. It must then explain utilization as well as the regression does, on held-out blocks of time too.
"""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.data.busy import (
    busy_line,
    given_background,
    load_varies,
    margins,
    mix_varies,
    noise_floor,
    standard_errors,
)
from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.proportions import Proportions, read_proportions
from qnpipe.fitting.estimation.demand.regression import Regression, regress
from qnpipe.fitting.estimation.demand.utilization import coefficient_draws, shows_background, with_background
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import note
from qnpipe.fitting.stats.least_squares import Line
from qnpipe.fitting.stats.significance import chi_squared_limit, is_significant
from qnpipe.fitting.thresholds import FEW_PERIODS, MATERIAL, ROUGH, SERVICE_TOLERANCE
from qnpipe.solvers.arrays import Array, ratio


def estimate(data: StationData) -> Estimate | None:
    return separate_classes(data, regress(data)) if data.logged.monitored else None


def separate_classes(data: StationData, regression: Regression) -> Estimate | None:
    """By the first reading of the response times that passes every check, or None.

    Args:
        data: A monitored station.
        regression: What its utilization alone gives. It sets the load in each period, and is the fit to match.
    """
    if len(data.classes) == 1 or not data.clock_agrees:
        return None
    for reading in read_proportions(data, regression):
        fitted = _shift_to_utilization(data, reading) if reading.shifted else _scale_to_utilization(data, reading)
        if fitted is None:
            continue
        line, by_class = fitted
        if _explains_utilization(data, line, regression):
            text = f"{data.name}: classes are told apart by {reading.basis}."
            return replace(by_class, findings=(note("joint", text, data.name), *by_class.findings))
    return None


def _explains_utilization(data: StationData, line: Line, regression: Regression) -> bool:
    """Whether a line with one slope does about as well as one with a slope for each class."""
    floor = noise_floor(data)
    every_class = busy_line(data, data.system.class_throughput, regression.free_background)
    worsening = (line.squares - every_class.squares) / (every_class.variance(floor) * every_class.persistence)
    if worsening > chi_squared_limit(len(data.classes) - 1):
        return False
    if line.freedom <= FEW_PERIODS:
        return True
    return line.held_out_error() <= (1 + ROUGH) ** 2 * regression.line.held_out_error() + floor**2


def _scale_to_utilization(data: StationData, reading: Proportions) -> tuple[Line, Estimate] | None:
    """D = k·T, with the same k for every class."""
    free_background = shows_background(data, reading.times)
    line = busy_line(data, data.system.class_throughput @ reading.times, free_background)
    if reading.are_service_times and not _adds_up_to_busy_time(data, reading, line, free_background):
        return None
    draws = _slope_draws(data, line)
    # The reading's draws give the proportions, and the line's the overall demand.
    overall_draws = draws[:, 0] * (reading.times @ data.mix)
    scaled = Estimate(
        method="joint",
        station=reading.station,
        demand=line.coefficients[0] * reading.times,
        demand_draws=reading.draws * ratio(overall_draws, reading.draws @ data.mix)[:, None],
    )
    if not free_background:
        return line, with_background(data, scaled, reading.times)
    return line, replace(scaled, background=float(line.coefficients[-1]), background_draws=draws[:, -1])


def _adds_up_to_busy_time(data: StationData, reading: Proportions, line: Line, free_background: bool) -> bool:
    """Whether k is 1, as it must be for service times."""
    scale, error = line.coefficients[0], standard_errors(data, line)[0]
    least, most = 1.0, 1 + SERVICE_TOLERANCE
    if reading.slowed_by_background:
        background = line.coefficients[-1] if free_background else given_background(data)
        least -= SERVICE_TOLERANCE + background / data.capacity
    if not free_background and data.logged.background is None:
        most = np.inf  # The slope then holds any background too.
    return not (is_significant(least - scale, error) or is_significant(scale - most, error))


def _shift_to_utilization(data: StationData, reading: Proportions) -> tuple[Line, Estimate] | None:
    """D = T − L, with the same L for every class. Only a varying mix can check that, unless L is 0."""
    free_background = data.logged.background is None
    if free_background and not load_varies(data):
        return None
    # What each class needs beyond the lightest is known, so the line's slope is the lightest class's demand.
    least_time = reading.times.min()
    extra = reading.times - least_time
    line = busy_line(data, data.system.throughput, free_background, less=data.system.class_throughput @ extra)
    least_demand, error = line.coefficients[0], standard_errors(data, line)[0]

    is_well_known = margins(data, line)[0] <= MATERIAL * least_time
    if is_well_known and not is_significant(abs(least_time - least_demand), error):
        demand = reading.times  # No time is spent elsewhere.
    elif mix_varies(data) and least_demand > 0 and not is_significant(least_demand - least_time, error):
        demand = extra + min(least_demand, least_time)
    else:
        return None

    draws = _slope_draws(data, line)
    # The reading's draws give the differences between classes, and the line's their level.
    shifts = reading.draws - reading.times
    demand_draws = extra + draws[:, :1] + shifts - (shifts @ data.mix)[:, None]
    shifted = Estimate(method="joint", station=reading.station, demand=demand, demand_draws=demand_draws.clip(0))
    if not free_background:
        return line, with_background(data, shifted, demand)
    background = mean(data.own.busy - data.system.class_throughput @ demand, data.seconds)
    return line, replace(shifted, background=max(background, 0.0), background_draws=draws[:, -1])


def _slope_draws(data: StationData, line: Line) -> Array:
    """Draws of every coefficient, studentised by the first."""
    return coefficient_draws(data, line, focus=np.eye(len(line.coefficients))[0])
