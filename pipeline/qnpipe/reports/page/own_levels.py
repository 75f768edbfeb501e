"""A fit against the load levels that it was fitted on."""

import numpy as np

from qnpipe.model import Evidence
from qnpipe.reports.page.chart import Chart, decades, ticks, time_unit
from qnpipe.solvers.arrays import Array

_WIDE = 20
"""Times that differ by this factor get a logarithmic axis, or the lighter loads would all lie on the floor."""
_FAR_OFF = 10
"""A predicted time that is this many times the longest measured one is left to run off the top."""


def by_level(fit: Evidence, name: str) -> Array:
    return np.array([getattr(level, name) for level in fit.levels], dtype=float)


def level_loads(fit: Evidence, closed: bool) -> Array:
    """A closed fit, or one by an earlier release, has no rate of arrivals but its throughput."""
    if closed:
        return by_level(fit, "users")
    return np.array([level.rate or level.throughput for level in fit.levels], dtype=float)


def draw_measured(chart: Chart, fit: Evidence, loads: Array, measure: str) -> None:
    values, overloaded = by_level(fit, measure), by_level(fit, "overloaded") > 0
    chart.dots("dots unsteady", loads[overloaded], values[overloaded], "measured in overload")
    chart.dots("dots", loads[~overloaded], values[~overloaded], "measured")


def charts(fit: Evidence | None) -> list[Chart]:
    """There are none for a written model, or for a fit by an earlier release."""
    if fit is None or fit.throughput_error is None or not fit.levels:
        return []
    closed = fit.measured_users is not None
    loads = level_loads(fit, closed)
    axis, end = "Users" if closed else "Arrival rate (requests/s)", 1.05 * float(np.nanmax(loads))
    top = np.nanmax([by_level(fit, "throughput"), by_level(fit, "predicted_throughput")])
    drawn = {"throughput": Chart("Throughput", axis, "Throughput (requests/s)", end, ticks(1.05 * top))}
    if (by_level(fit, "response_time") > 0).any():
        drawn["response_time"] = _time_frame(fit, axis, end)
    for measure, chart in drawn.items():
        predicted = by_level(fit, f"predicted_{measure}")
        if np.isnan(predicted).any():
            chart.shade("over", loads[np.isnan(predicted)].min(), "the model is overloaded")
        chart.line("line thin c0", loads, predicted)
        chart.dots("dots model", loads, predicted, "model")
        draw_measured(chart, fit, loads, measure)
    return list(drawn.values())


def _time_frame(fit: Evidence, axis: str, end: float) -> Chart:
    measured = by_level(fit, "response_time")
    times = np.append(measured, by_level(fit, "predicted_response_time"))
    times = times[(times > 0) & (times < _FAR_OFF * np.nanmax(measured))]
    unit, scale = time_unit(times.max())
    least, most = scale * times.min(), scale * times.max()
    if most < _WIDE * least:
        return Chart("Response time", axis, f"Mean response time ({unit})", end, ticks(1.05 * most), scale)
    return Chart("Response time", axis, f"Mean response time ({unit}, log scale)", end, decades(least, most), scale)
