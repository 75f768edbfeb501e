"""The page's answer in plain sentences, and its tables of what-ifs and validation."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pyarrow as pa

from qnpipe.errors import listing
from qnpipe.prediction.bounds import saturation_users
from qnpipe.prediction.changes import describe
from qnpipe.prediction.ranking import focus
from qnpipe.prediction.scenarios import Batch
from qnpipe.prediction.solution import Solution
from qnpipe.reports.page.curves import spread
from qnpipe.reports.ranking_text import load_in_focus, next_sentence
from qnpipe.reports.terminal import Table
from qnpipe.units import show_count, show_duration, show_number, show_percent, show_range

MOST_WHAT_IFS, _MOST_LEVELS = 30, 24
_ROUGH = 0.2
"""A typical error from which a forecast is called rough."""


@dataclass(frozen=True)
class Measured:
    """What the warehouse knows of a fit."""

    span: tuple[datetime, datetime]
    windows: pa.Table
    validation: pa.Table


def _capacity(solution: Solution, row: int) -> float:
    """Requests per second in all, if the workloads grow in proportion."""
    network = solution.network
    if len(network.workloads) == 1:
        return float(solution.max_throughput[row, 0])
    weights = solution.offered[row] if solution.offered[row].any() else np.ones(len(network.closed))
    k = solution.is_bottleneck[row].argmax()
    spare, work = (network.capacity - network.background)[k] * network.replicas[k], weights @ network.demand[:, k]
    return float(weights.sum() * spare / work) if work and np.isfinite(spare) else np.nan


def _unsure(solution: Solution, row: int) -> bool:
    first = solution.is_bottleneck[row]
    return bool(first.any() and solution.network.at_least[first].all())


def _shown_capacity(solution: Solution, row: int) -> str:
    most = _capacity(solution, row)
    return "at least " * _unsure(solution, row) + f"{show_number(most)}/s" if most >= 0 else "not known"


def _bottleneck(solution: Solution, row: int) -> str:
    names = [solution.network.stations[k] for k in np.flatnonzero(solution.is_bottleneck[row])]
    return "not known" if _unsure(solution, row) else listing(names, 3) or "none"


def _headroom(batch: Batch) -> tuple[float, str]:
    """Capacity over the peak, less 1, and the peak in words."""
    solution, fit, row = batch.solution, batch.solution.network.model.fit, focus(batch.solution)
    if fit and fit.measured_rate:
        peak, words = fit.measured_rate[1], "the measured peak"
    else:
        peak, words = float(solution.offered[row].sum()), "the load in this report"
    room = _capacity(solution, row) / peak - 1 if peak > 0 else np.nan
    return room, f"{words}, {show_number(peak)} requests/s"


def _errors(measured: Measured | None) -> dict[str, float]:
    """The median error of each measure of the whole system. A wrong verdict of overload counts as endless."""
    rows = [row for row in measured.validation.to_pylist() if row["station"] == "system"] if measured else []
    errors: dict[str, list[float]] = {}
    for row in rows:
        if row["measure"] != "throughput" or row["users"] is not None:
            errors.setdefault(row["measure"], []).append(np.inf if row["error"] is None else abs(row["error"]))
    return {measure.replace("_", " "): float(np.median(values)) for measure, values in errors.items()}


def figures(batch: Batch, measured: Measured | None) -> list[tuple[str, str]]:
    solution, row, room = batch.solution, focus(batch.solution), _headroom(batch)[0]
    unsure, errors = _unsure(solution, row), _errors(measured)
    headroom = (
        "at least " * unsure + f"{room:.0%}" if room >= 0.005 else "none" if room < 1 and not unsure else "not known"
    )
    worst = max(errors.values(), default=np.nan)
    return [
        ("Capacity", _shown_capacity(solution, row)),
        ("Bottleneck", _bottleneck(solution, row)),
        ("Headroom", headroom),
        ("Error when checked", "not checked" if not errors else f"{worst:.0%}" if worst < np.inf else "failed"),
    ]


def answer(batch: Batch, measured: Measured | None, warnings: int) -> list[str]:
    solution, row = batch.solution, focus(batch.solution)
    trust = validation_sentence(measured, solution.network.model.fit is not None)
    if warnings:
        trust = f"{trust[:-1]} (see also the {show_count(warnings, 'warning').removeprefix('1 ')} at the end)."
    if not (most := _capacity(solution, row)) >= 0:
        return ["Requests meet only delays in this model, so it shows no capacity and no bottleneck.", trust]
    unsure = _unsure(solution, row)
    capacity = f"With {describe(batch.changes)}, the" if batch.changes else "The"
    capacity += f" system can serve {'at least' if unsure else 'about'} {show_number(most)} requests a second"
    if batch.versions and not unsure:
        low, high = (end[row, 0] for end in batch.intervals["max_throughput"])
        capacity += f" (90% interval: {show_range(low, high)})"
    if len(solution.network.workloads) == 1 and not unsure and (knee := saturation_users(solution)[row, 0]) >= 1.5:
        capacity += f", and saturates at about {show_count(knee, 'user')}"
    then = next_sentence(solution)
    bottleneck = f"It is limited by {_bottleneck(solution, row)}" + (f"; t{then[1:]}" if then else ".")
    if unsure:
        bottleneck = "The bottleneck is not known: that figure is only as far as a station's measurements go."
    return [f"{capacity}.", bottleneck, _headroom_sentence(batch, unsure), trust]


def _headroom_sentence(batch: Batch, unsure: bool) -> str:
    room, peak = _headroom(batch)
    if not batch.solution.stable[focus(batch.solution)] and not unsure:
        return f"At {load_in_focus(batch)} it is overloaded, and queues grow without end."
    if room >= 0.005:
        return (
            f"That leaves {'at least ' * unsure}{room:.0%} headroom over {peak}; waits grow well before it is used up."
        )
    if np.isnan(room):
        return "There is no load to measure headroom from."
    return f"No headroom can be promised over {peak}." if unsure else f"There is no headroom: {peak}, already fills it."


def validation_sentence(measured: Measured | None, fitted: bool) -> str:
    if errors := _errors(measured):
        parts = [
            f"{error:.0%} for {name}" if error < np.inf else f"endless for {name}" for name, error in errors.items()
        ]
        rough = ", so take these figures as rough" * (max(errors.values()) >= _ROUGH)
        return f"Checked against data held back from the fit, the typical error was {' and '.join(parts)}{rough}."
    if measured and measured.validation.num_rows:
        return "No response time was there to check against, so the predicted times are unchecked."
    if measured:
        return "This fit has not been validated, so its error is not known: run qnpipe validate."
    origin = "a fitted model's file" if fitted else "a written model"
    return f"These figures come from {origin}, and no validation against measurements comes with them."


def what_if_table(batches: Sequence[Batch], row: int) -> Table | None:
    if len(batches) < 2:
        return None
    rows = []
    for batch in (batches[i] for i in spread(len(batches), MOST_WHAT_IFS)):
        solution = batch.solution
        times = " / ".join(map(show_duration, solution.response_time[row]))
        endless = "not known" if solution.past_curve[row].any() else "overloaded"
        results = [times if solution.stable[row] else endless, _shown_capacity(solution, row)]
        rows.append([*(change.setting for change in batch.changes), *results, _bottleneck(solution, row)])
    headings = [*(change.heading for change in batches[0].changes), "response time", "capacity", "bottleneck"]
    return Table(headings, rows, (len(headings) - 1,))


def validation_table(validation: pa.Table) -> Table | None:
    """A row for each load, with the utilization of the station that was busiest."""
    if not (rows := validation.to_pylist()):
        return None
    busy = [row for row in rows if row["measure"] == "utilization"]
    busiest = max(busy, key=lambda row: row["measured"])["station"] if busy else None
    found = {(row["level"], row["measure"]): row for row in rows if row["station"] in ("system", busiest)}
    shows = {"throughput": show_number, "response_time": show_duration, "utilization": show_percent}
    names = {
        "throughput": "measured requests/s",
        "response_time": "measured response",
        "utilization": f"{busiest} busy",
    }
    measures = [name for name in shows if any(measure == name for _, measure in found)]
    levels = list({row["level"]: row for row in rows}.values())
    lines = []
    for level in (levels[i] for i in spread(len(levels), _MOST_LEVELS)):
        line = [f"{show_number(level['rate'])}/s" if level["users"] is None else show_count(level["users"], "user")]
        for name in measures:
            row = found.get((level["level"], name), {})
            error = "-" if row.get("error") is None else f"{row['error']:+.0%}"
            line += [*(shows[name](row.get(key)) for key in ("measured", "predicted")), error]  # type: ignore[operator]
        lines.append(line)
    return Table(["load", *(word for name in measures for word in (names[name], "predicted", "error"))], lines)
