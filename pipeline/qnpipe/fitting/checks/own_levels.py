"""The finished model held against the load levels that it was fitted on."""

import math

import numpy as np

from qnpipe.fitting.checks.agreement import Paired, solve_levels, system_errors
from qnpipe.fitting.cleaning.overload import overloaded
from qnpipe.fitting.data.levels import Levels
from qnpipe.fitting.estimation.fitted_station import rounded
from qnpipe.fitting.findings import Finding, warning
from qnpipe.fitting.thresholds import LARGE_THROUGHPUT_ERROR, ROUGH
from qnpipe.model import Evidence, Model
from qnpipe.model.evidence import MISFIT, Level
from qnpipe.units import show_count, show_duration, show_number


def check_own_levels(model: Model, levels: Levels) -> tuple[Evidence, list[Finding]]:
    """The levels with the model's predictions and its two errors, and a warning if an error is large."""
    if not len(levels.loads):
        return Evidence(), []
    [workload] = model.workloads.values()
    closed = workload.users is not None
    throughput, response_time = _paired(model, levels)
    unsteady = overloaded(levels, closed)
    throughput_error, response_time_error = system_errors(throughput, response_time, unsteady)
    points = tuple(
        Level(
            users=float(load) if closed else None,
            rate=None if closed else rounded(load),
            throughput=rounded(throughput.measured[level]),
            response_time=_known(response_time.measured[level]),
            overloaded=bool(unsteady[level]),
            predicted_throughput=_known(throughput.predicted[level]),
            predicted_response_time=_known(response_time.predicted[level]),
        )
        for level, load in enumerate(levels.loads)
    )
    rates = [point.throughput for point in points]
    evidence = Evidence(
        throughput_error=_known(throughput_error),
        response_time_error=_known(response_time_error),
        measured_rate=(min(rates), max(rates)),
        measured_users=(float(levels.loads.min()), float(levels.loads.max())) if closed else None,
        levels=points,
    )
    misses = []
    if throughput_error and throughput_error > LARGE_THROUGHPUT_ERROR:
        misses.append(_throughput_miss(throughput_error, points[np.nanargmax(throughput.errors())]))
    if response_time_error and response_time_error > ROUGH:
        worst = np.nanargmax(response_time.without(unsteady).errors())
        misses.append(_response_time_miss(response_time_error, points[worst]))
    return evidence, [_misfit(misses)] if misses else []


def _paired(model: Model, levels: Levels) -> tuple[Paired, Paired]:
    throughput, response_time = np.empty((2, len(levels.loads)))
    for rows, solution in solve_levels(model, levels):
        throughput[rows] = solution.throughput[:, 0]
        response_time[rows] = solution.response_time[:, 0]
    return Paired(levels.system.throughput, throughput), Paired(levels.system.response, response_time)


def _known(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else rounded(value)


def _misfit(misses: list[str]) -> Finding:
    advice = (
        "Do not rely on its forecasts. If the system or its requests changed during these logs, fit one part with "
        "--since and --until. Otherwise check --servers, and ingest monitors of whatever else requests wait for."
    )
    return warning("misfit", f"{MISFIT}. {' '.join(misses)} {advice}")


def _throughput_miss(error: float, worst: Level) -> str:
    return (
        f"Throughput is off by {error:.0%} on average: at {_load(worst)} the model gives "
        f"{show_number(worst.predicted_throughput)}/s where {show_number(worst.throughput)}/s was measured."
    )


def _response_time_miss(error: float, worst: Level) -> str:
    size = f"typically off by {error:.0%}" if math.isfinite(error) else "wrong at most loads"
    predicted = worst.predicted_response_time
    outcome = "is overloaded" if predicted is None else f"gives {show_duration(predicted)}"
    return (
        f"Response time is {size}: at {_load(worst)} the model {outcome} where "
        f"{show_duration(worst.response_time)} was measured."
    )


def _load(level: Level) -> str:
    return f"{show_number(level.rate)} requests/s" if level.users is None else show_count(level.users, "user")
