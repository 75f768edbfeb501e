"""`qnpipe.size`: the servers that a load needs, or the load that the servers carry."""

import dataclasses
import os
from collections.abc import Mapping, Sequence

import numpy as np

from qnpipe.api.subject import find_model, never_pausing
from qnpipe.errors import QnpipeError, UsageError, suggest
from qnpipe.files import PathLike
from qnpipe.model import Model, check_model
from qnpipe.prediction import solve
from qnpipe.prediction.capacity import Capacity, capacity_of
from qnpipe.prediction.changes import Change, apply_changes
from qnpipe.prediction.intervals import versions
from qnpipe.prediction.network import compile_model
from qnpipe.prediction.scenarios import Batch, Setting, read_axes
from qnpipe.prediction.sizing.answers import size_load, size_servers
from qnpipe.prediction.sizing.goals import read_goals
from qnpipe.prediction.sizing.result import Sizing
from qnpipe.prediction.sizing.space import unit_of
from qnpipe.prediction.whole_cpus import parts_of
from qnpipe.reports.parquet import write_reports


def size(
    *,
    db: PathLike | None = None,
    name: str | None = None,
    model: PathLike | Model | None = None,
    goals: str | Sequence[str],
    users: Setting | None = None,
    rate: Setting | None = None,
    think: Setting | None = None,
    fixed: str | Sequence[str] | Mapping[str, float | str] | None = None,
    cost: Setting | None = None,
    out: PathLike | None = None,
) -> Sizing:
    """The cheapest servers that meet the goals at a load or, with no load, the highest load that meets them.

    A goal is text such as "p95<500ms" or "db:utilization<70%". `fixed` names stations that keep their size, or maps
    them to one. `cost` maps stations to the price of a server. If the goals are out of reach, `met` is false; nothing
    is raised. sizing.parquet is written only if `out` names a folder.
    """
    found, fit = find_model(db, name, model)
    axes = read_axes(found, {"users": users, "rate": rate, "think": think, "cost": cost})
    for axis in axes:
        if len(axis.values) > 1:
            raise UsageError(f"--{axis.kind}: size takes one value. To compare several, use predict.")
    held = _held(found, fixed)
    changes = [Change(axis.kind, axis.target, axis.values[0]) for axis in axes]
    changed = check_model(apply_changes(found, [*changes, *filter(None, held.values())]))
    network = compile_model(changed)
    if network.loses:
        raise QnpipeError(
            "size cannot yet count the requests that a queue limit or a timeout loses, and any load would seem to "
            "meet the goals. Remove `queue_limit` and `timeout` from the model's pools, or use predict."
        )
    checks = read_goals(goals, network)
    sizing = size_load(changed, checks) if users is None and rate is None else size_servers(changed, checks, held)
    if sizing.met and not network.demand[:, np.isfinite(network.capacity)].any():
        raise QnpipeError(
            "no station's capacity is known: requests meet only delays in this model, so it cannot say what load "
            "can be carried or what servers that needs. Ingest busy time from the same period (sar, Prometheus), "
            "and fit again with --same SERVICE=STATION."
        )
    if out is not None:
        write_reports({"sizing": sizing.tables["sizing"]}, out)
    return dataclasses.replace(
        sizing,
        warnings=(*sizing.warnings, *never_pausing(found, users, think)),
        capacity=_capacity_today(found),
        fit=fit.name if fit else None,
        out=None if out is None else os.fspath(out),
    )


def _capacity_today(model: Model) -> Capacity | None:
    if model.fit is None or len(model.workloads) > 1:
        return None
    return capacity_of(Batch((), solve(model, 0), versions(model)))


def _held(model: Model, fixed: str | Sequence[str] | Mapping[str, float | str] | None) -> dict[str, Change | None]:
    """The stations that are not sized, each with the change to the count that it is held at."""
    texts = [f"{name}={count}" for name, count in fixed.items()] if isinstance(fixed, Mapping) else fixed or ()
    held: dict[str, Change | None] = {}
    for text in [texts] if isinstance(texts, str) else texts:
        name, _, count = (text, "", "") if text in model.stations or "=" not in text else text.rpartition("=")
        if not model.stations.keys() >= set(parts_of(model, name)):
            raise UsageError(f"--fixed: the model has no station '{name}'. {suggest(name, model.stations)}")
        unit = unit_of(model.stations[parts_of(model, name)[0]]) or "servers"
        try:
            held[name] = Change(unit, name, float(count)) if count else None
        except ValueError:
            raise UsageError(f"--fixed: '{count}' is not a count. Write {name} or {name}=4.") from None
    return {part: None for name in held for part in parts_of(model, name, held)} | held
