"""`qnpipe size`."""

from pathlib import Path
from typing import Annotated

import typer

from qnpipe.cli.common import Db, Json, show


def size(
    goal: Annotated[
        list[str],
        typer.Option("--goal", metavar="GOAL", help="Such as 'mean<200ms', 'p95<500ms' or 'db:utilization<70%'."),
    ],
    name: Annotated[
        str | None, typer.Option("--name", metavar="NAME", help="The fit to size. Default: the latest.")
    ] = None,
    model: Annotated[Path | None, typer.Option(metavar="FILE", help="Size this model file instead.")] = None,
    users: Annotated[list[str] | None, typer.Option(metavar="[WORKLOAD=]N", help="The users to carry.")] = None,
    rate: Annotated[list[str] | None, typer.Option(metavar="[WORKLOAD=]R", help="The requests per second.")] = None,
    think: Annotated[list[str] | None, typer.Option(metavar="[WORKLOAD=]DURATION", help="The think time.")] = None,
    fixed: Annotated[
        list[str] | None, typer.Option(metavar="STATION[=N]", help="Hold a station as it is, or at N.")
    ] = None,
    cost: Annotated[list[str] | None, typer.Option(metavar="STATION=PRICE", help="The price of one server.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for sizing.parquet.")] = Path("reports"),
    db: Db = None,
    as_json: Json = False,
) -> None:
    """Find the servers that a load needs, or the load that today's servers carry.

    With --users or --rate: the fewest or cheapest servers that meet every goal. With neither: the highest load
    within the goals. A goal may begin with a class, workload or station and a colon. Exits 3 if the goals are
    out of reach.
    """
    import qnpipe
    from qnpipe.reports.sizing_text import print_sizing

    sizing = qnpipe.size(
        db=db,
        name=name,
        model=model,
        goals=goal,
        users=users or None,
        rate=rate or None,
        think=think or None,
        fixed=fixed,
        cost=cost or None,
        out=out,
    )
    show(sizing, as_json, print_sizing)
    if not sizing.met:
        raise typer.Exit(3)
