"""`predict`: solve a fit or a model at some loads and what-ifs."""

import os
import time

from qnpipe.errors import UsageError
from qnpipe.files import PathLike
from qnpipe.model import Model, check_model, load_model
from qnpipe.prediction.cautions import cautions
from qnpipe.prediction.result import Prediction
from qnpipe.prediction.scenarios import Setting, read_axes, solve_scenarios
from qnpipe.prediction.tables import prediction_tables
from qnpipe.reports.parquet import write_reports

_OPTIONAL_REPORTS = ("distributions", "parameters")


def predict(
    *,
    db: PathLike | None = None,
    name: str | None = None,
    model: PathLike | Model | None = None,
    users: Setting | None = None,
    rate: Setting | None = None,
    think: Setting | None = None,
    servers: Setting | None = None,
    replicas: Setting | None = None,
    speedup: Setting | None = None,
    solver: str = "auto",
    distributions: bool = False,
    out: PathLike | None = None,
) -> Prediction:
    """Solve the latest fit, the fit called `name`, or a `model`, for the product of the lists given.

    A list is a number, a sequence, or text such as "10:200:10". Give lists by station or workload in a
    dict: `servers={"db": [2, 4]}`. With no load, a fit is swept from light load to past saturation and a
    model is solved as written. The reports are written only if `out` names a folder. The prediction is
    stored in the warehouse if it is of a fit, or if `db` is given.
    """
    fit = None
    if model is None:
        from qnpipe.warehouse.fits import load_fit

        fit = load_fit(db, name)
        model = fit.model
    elif name is not None:
        raise UsageError("--name and --model each say what to solve. Give one of them.")
    model = check_model(model) if isinstance(model, Model) else load_model(model)
    loads = {"users": users, "rate": rate, "think": think}
    axes = read_axes(model, loads | {"servers": servers, "replicas": replicas, "speedup": speedup})
    batches = solve_scenarios(model, axes, solver, sweep=fit is not None)
    warnings = list(cautions(batches, solver, distributions))
    if users is not None and think is None and all(item.users is None for item in model.workloads.values()):
        warnings.append("the model is open and has no think time, so its users never pause. Give --think.")
    run_id = f"{time.strftime('%Y%m%dT%H%M%SZ', time.gmtime())}-{os.urandom(4).hex()}"
    tables = prediction_tables(run_id, batches, distributions) | ({"parameters": fit.parameters} if fit else {})
    if out is not None:
        write_reports(tables, out, replaces=_OPTIONAL_REPORTS)
    if fit or db is not None:
        from qnpipe.warehouse.predictions import store_predictions

        store_predictions(db, fit.fit_id if fit else None, tables["system"], tables["stations"])
    return Prediction(
        tables=tables,
        warnings=tuple(warnings),
        run_id=run_id,
        fit=fit.name if fit else None,
        out=None if out is None else os.fspath(out),
        _batches=tuple(batches),
    )
