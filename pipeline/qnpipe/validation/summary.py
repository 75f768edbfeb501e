"""A validation's errors in sum. They come from its rows, so a stored validation gives the figures that it printed."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from qnpipe.fitting.checks.agreement import Paired, mean_error, system_errors
from qnpipe.fitting.cleaning.overload import overloaded_at
from qnpipe.fitting.data.coverage import SYSTEM
from qnpipe.solvers.arrays import Array

Row = dict[str, Any]


@dataclass(frozen=True)
class Summary:
    closed: bool
    overloaded: frozenset[int]
    """The numbers of the levels that had no steady response time to compare with."""
    bottleneck: str | None
    """The monitored station that was busiest at any level, or predicted to be."""
    throughput_error: float | None
    response_time_error: float | None
    utilization_error: float | None
    utilization_points: float | None


def summarize(validation: pa.Table) -> Summary:
    """`validation` has the columns of validation.parquet, and at least one row."""
    rows = validation.to_pylist()
    levels = [row for row in rows if row["measure"] == "throughput"]
    closed = levels[0]["users"] is not None
    throughput = _paired(rows, levels, "throughput", SYSTEM)
    response_time = _paired(rows, levels, "response_time", SYSTEM)
    unsteady = np.zeros(len(levels), dtype=bool)
    if not closed:
        rate, seconds = _column(levels, "rate"), _column(levels, "observed_time")
        unsteady = overloaded_at(rate, throughput.measured, response_time.measured, seconds)
    throughput_error, response_time_error = system_errors(throughput, response_time, unsteady)
    bottleneck = _busiest(rows)
    busy = _paired(rows, levels, "utilization", bottleneck)
    gaps = np.abs(busy.predicted - busy.measured)
    return Summary(
        closed=closed,
        overloaded=frozenset(row["level"] for row, marked in zip(levels, unsteady, strict=True) if marked),
        bottleneck=bottleneck,
        throughput_error=throughput_error,
        response_time_error=response_time_error,
        utilization_error=mean_error(busy),
        utilization_points=float(np.nanmean(gaps)) if np.isfinite(gaps).any() else None,
    )


def _busiest(rows: list[Row]) -> str | None:
    busy = [row for row in rows if row["measure"] == "utilization"]
    return max(busy, key=lambda row: max(row["measured"], row["predicted"] or 0))["station"] if busy else None


def _paired(rows: list[Row], levels: list[Row], measure: str, station: str | None) -> Paired:
    found = {row["level"]: row for row in rows if (row["measure"], row["station"]) == (measure, station)}
    by_level = [found.get(row["level"], {}) for row in levels]
    return Paired(_column(by_level, "measured"), _column(by_level, "predicted"))


def _column(rows: list[Row], name: str) -> Array:
    return np.array([row.get(name) for row in rows], dtype=float)
