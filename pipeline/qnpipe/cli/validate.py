"""`qnpipe validate`."""

import math
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from qnpipe.cli.common import Db, Json, show
from qnpipe.cli.fit import (
    Background,
    Exclude,
    Group,
    Include,
    Method,
    Same,
    Servers,
    Since,
    Until,
    Window,
    fit_keywords,
)
from qnpipe.reports.terminal import print_table, say, warn
from qnpipe.units import show_duration, show_number, show_percent

if TYPE_CHECKING:
    from qnpipe.api.validate import Validation

Text = str | None
GATE_FAILED = 3


def validate(
    holdout: Annotated[Text, Option(metavar="heaviest|latest", help="What to predict. Default: heaviest.")] = None,
    name: Annotated[Text, Option("--name", metavar="NAME", help="Check this stored fit against newer data.")] = None,
    since: Since = None,
    until: Until = None,
    max_error: Annotated[Text, Option(metavar="PERCENT", help="Exit with 3 if an error is above this.")] = None,
    out: Annotated[Path, Option(metavar="DIR", help="The folder for validation.parquet.")] = Path("reports"),
    window: Window = None,
    include: Include = None,
    exclude: Exclude = None,
    group: Group = None,
    same: Same = None,
    servers: Servers = None,
    background: Background = None,
    method: Method = None,
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Fit on part of the data, predict the rest, and compare."""
    from qnpipe.api.validate import validate

    given = fit_keywords(include, exclude, group=group, same=same, servers=servers, background=background)
    given |= {"since": since, "until": until, "window": window, "method": method}
    result = validate(db=db, holdout=holdout, name=name, max_error=max_error, out=out, **given)
    show(result, as_json, print_validation)
    if not result.passed:
        warn(
            f"an error is above --max-error {result.max_error:g}%. Do not rely on this model at these loads.", "failed"
        )
        raise typer.Exit(GATE_FAILED)


def print_validation(result: "Validation") -> None:
    openings = {"heaviest": "Fitted on the lighter load", "latest": "Fitted on the earlier time"}
    say(f"{openings.get(result.holdout or '', f'Fit {result.fit_id}')}; measured and predicted in the held-out time:\n")
    rows = [row for row in result.tables["validation"].to_pylist() if _is_shown(row, result.bottleneck)]
    measures = [name for name in _STYLES if any(row["measure"] == name for row in rows)]
    closed = rows[0]["users"] is not None
    lines = []
    for _, group in groupby(rows, key=lambda row: row["level"]):
        level = {row["measure"]: row for row in group}
        load = level["throughput"]["users" if closed else "rate"]
        lines.append([show_number(load), *(cell for name in measures for cell in _cells(level.get(name)))])
    names = {"throughput": "throughput", "response_time": "response", "utilization": f"{result.bottleneck} busy"}
    headings = [heading for name in measures for heading in (names[name], "predicted", "error")]
    print_table(["users" if closed else "rate", *headings], lines, left=())
    errors = [f"throughput {show_percent(result.throughput_error)} (mean)"]
    if result.response_time_error is not None:
        size = show_percent(result.response_time_error) if math.isfinite(result.response_time_error) else "unbounded"
        errors.append(f"response time {size} (median)")
    if result.utilization_points is not None:
        points = f"{100 * result.utilization_points:.1f} points"
        errors.append(f"utilization of {result.bottleneck} {show_percent(result.utilization_error)} (mean; {points})")
    say(f"\nError: {', '.join(errors)}.")
    if not closed:
        say("The workload is open, so the rate is given and its throughput tests only for overload.")
    if result.out:
        say(f"validation.parquet is in {result.out}.")


_STYLES = {
    "throughput": lambda rate: f"{show_number(rate)}/s",
    "response_time": show_duration,
    "utilization": show_percent,
}


def _is_shown(row: dict[str, Any], bottleneck: str | None) -> bool:
    return bool(row["measure"] != "utilization" or row["station"] == bottleneck)


def _cells(row: dict[str, Any] | None) -> list[str]:
    if row is None:
        return ["-"] * 3
    style: Any = _STYLES[row["measure"]]
    predicted = "unstable" if row["predicted"] is None else style(row["predicted"])
    return [style(row["measured"]), predicted, "-" if row["error"] is None else f"{row['error']:+.1%}"]
