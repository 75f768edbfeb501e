"""Storing predictions for SQL."""

from collections.abc import Mapping

import pyarrow as pa

from qnpipe.files import PathLike
from qnpipe.warehouse.connection import connect, transaction
from qnpipe.warehouse.tables import append

_RELATIONS = {"system": "predictions", "stations": "station_predictions", "pools": "pool_predictions"}


def store_predictions(db: PathLike | None, fit_id: int | None, tables: Mapping[str, pa.Table]) -> None:
    with connect(db, create=True) as connection, transaction(connection):
        for report, relation in _RELATIONS.items():
            append(connection, relation, tables[report], fit_id=fit_id)
