"""Storing fits and finding them again."""

from dataclasses import dataclass
from datetime import datetime

import pyarrow as pa

from qnpipe.errors import QnpipeError, suggest
from qnpipe.files import PathLike
from qnpipe.model import Model, dump_model, parse_model
from qnpipe.warehouse.connection import connect, warehouse_path
from qnpipe.warehouse.schema import Connection
from qnpipe.warehouse.tables import append


@dataclass(frozen=True)
class StoredFit:
    fit_id: int
    name: str
    model: Model
    parameters: pa.Table


def store_fit(db: Connection, name: str, model: Model, parameters: pa.Table, span: tuple[datetime, datetime]) -> int:
    """Add a fit within the caller's transaction, and return its id."""
    [(fit_id,)] = db.execute("select coalesce(max(fit_id), 0) + 1 from fits").fetchall()
    db.execute(
        "insert into fits (fit_id, name, fitted_at, first_time, last_time, model) "
        "values (?, ?, now() at time zone 'UTC', ?, ?, ?)",
        [fit_id, name, *span, dump_model(model)],
    )
    append(db, "parameters", parameters, fit_id=fit_id)
    return int(fit_id)


def load_fit(db: PathLike | None, name: str | None = None) -> StoredFit:
    """The latest fit, or the latest of that name."""
    path = warehouse_path(db)
    with connect(path) as connection:
        found = connection.execute(
            "select fit_id, name, model from fits where name = coalesce(?, name) order by fit_id desc limit 1",
            [name],
        ).fetchone()
        if found is None:
            names = [row[0] for row in connection.execute("select distinct name from fits").fetchall()]
            if name is None or not names:
                raise QnpipeError(f"{path}: there is no fit yet. Run `qnpipe fit`, or give --model FILE.")
            raise QnpipeError(f"{path}: no fit is named '{name}'. {suggest(name, sorted(names))}")
        fit_id, found_name, text = found
        parameters = connection.execute("select * from parameters where fit_id = ?", [fit_id]).to_arrow_table()
    return StoredFit(fit_id, found_name, parse_model(text, f"{path}, fit {fit_id}"), parameters)
