"""Utilization and response times together: response times give the classes' proportions, utilization their level.

Each reading of the response times in `proportions` rests on an assumption, and offers itself only if its own
check passes. It must then explain utilization as well as the regression does, on held-out blocks of time too.
"""

from dataclasses import replace

import numpy as np

from qnpipe.fitting.busy import (
    busy_line,
    coefficient_draws,
    given_background,
    load_varies,
    margins,
    mix_varies,
    noise_floor,
    shows_background,
    with_background,
)
from qnpipe.fitting.estimators.proportions import Proportions, read_proportions
from qnpipe.fitting.estimators.regression import Regression, regress
from qnpipe.fitting.findings import note
from qnpipe.fitting.least_squares import Line
from qnpipe.fitting.series import mean
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.solvers.arrays import ratio

GOOD_ENOUGH = 0.04
"""A regression with margins within this share needs no further assumption."""


def estimate(subject: Subject, asked: bool) -> Estimate | None:
    if not (subject.place.monitored and len(subject.mix) > 1 and subject.clock_agrees):
        return None
    base = regress(subject)
    if not asked and _is_precise(subject, base):
        return None
    for reading in read_proportions(subject, base):
        found = (_shifted if reading.shifted else _scaled)(subject, reading)
        if found and _explains_utilization(subject, found[0], base):
            text = f"{subject.name}: classes are told apart by {reading.basis}."
            return replace(found[1], findings=(note("joint", text, subject.name), *found[1].findings))
    return None


def _is_precise(subject: Subject, base: Regression) -> bool:
    count = len(subject.mix)
    apart = base.members.shape[1] == count and (base.free_background or subject.place.background is not None)
    return apart and bool((margins(subject, base.line)[:count] <= GOOD_ENOUGH * base.demand).all())


def _explains_utilization(subject: Subject, line: Line, base: Regression) -> bool:
    floor = noise_floor(subject)
    full = busy_line(subject, subject.system.class_throughput, base.free_background)
    worse = (line.squares - full.squares) / (full.variance(floor) * full.persistence)
    if worse > 8 + 2 * len(subject.mix):
        return False
    return line.freedom < 6 or line.held_out_error() <= 1.5 * base.line.held_out_error() + floor**2


def _scaled(subject: Subject, reading: Proportions) -> tuple[Line, Estimate] | None:
    """D = k·T."""
    free = shows_background(subject, reading.times)
    line = busy_line(subject, subject.system.class_throughput @ reading.times, free)
    scale, margin = line.coefficients[0], 1.5 * margins(subject, line)[0]
    if reading.slowed_by is not None:
        background = line.coefficients[-1] if free else given_background(subject)
        least = 0.995 - reading.slowed_by * (0.03 + background / subject.capacity)
        most = 1.03 if free or subject.place.background is not None else np.inf
        if not least - margin <= scale <= most + margin:
            return None
    draws = coefficient_draws(subject, line, np.eye(len(line.gram))[0])
    overall = draws[:, 0] * (reading.times @ subject.mix)
    found = Estimate(
        method="joint",
        station=reading.station,
        demand=scale * reading.times,
        demand_draws=reading.draws * ratio(overall, reading.draws @ subject.mix)[:, None],
    )
    if not free:
        return line, with_background(subject, found, reading.times)
    return line, replace(found, background=float(line.coefficients[-1]), background_draws=draws[:, -1])


def _shifted(subject: Subject, reading: Proportions) -> tuple[Line, Estimate] | None:
    """D = T − L, with the same L for every class. Only a varying mix can check that, unless L is 0."""
    free = subject.place.background is None
    if free and not load_varies(subject):
        return None
    least = reading.times.min()
    extra = reading.times - least
    line = busy_line(subject, subject.system.throughput, free, less=subject.system.class_throughput @ extra)
    lightest, margin = line.coefficients[0], margins(subject, line)[0]
    nothing_elsewhere = abs(least - lightest) <= 1.5 * margin and margin <= 0.2 * least
    if not (nothing_elsewhere or (mix_varies(subject) and 0 < lightest <= least + 1.5 * margin)):
        return None
    draws = coefficient_draws(subject, line, np.eye(len(line.gram))[0])
    shifts = reading.draws - reading.times
    demand = extra + (least if nothing_elsewhere else min(lightest, least))
    spread = extra + draws[:, :1] + shifts - (shifts @ subject.mix)[:, None]
    found = Estimate(method="joint", station=reading.station, demand=demand, demand_draws=spread.clip(0))
    if not free:
        return line, with_background(subject, found, demand)
    background = mean(subject.own.busy - subject.system.class_throughput @ demand, subject.seconds)
    return line, replace(found, background=max(background, 0.0), background_draws=draws[:, -1])
