"""Storing predictions for SQL."""

import pyarrow as pa

from qnpipe.files import PathLike
from qnpipe.warehouse.connection import connect, transaction
from qnpipe.warehouse.tables import append


def store_predictions(db: PathLike | None, fit_id: int | None, system: pa.Table, stations: pa.Table) -> None:
    with connect(db, create=True) as connection, transaction(connection):
        append(connection, "predictions", system, fit_id=fit_id)
        append(connection, "station_predictions", stations, fit_id=fit_id)
