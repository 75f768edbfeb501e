import shutil

import numpy as np
import pytest

import qnpipe
from benchmarks.fit_simulations import START
from qnpipe.warehouse.connection import connect


@pytest.fixture(scope="session")
def empty_warehouse(tmp_path_factory):
    path = tmp_path_factory.mktemp("empty") / "qnpipe.duckdb"
    with connect(path, create=True):
        return path


@pytest.fixture(autouse=True)
def warehouse(empty_warehouse, workdir):
    """Copying an empty warehouse is quicker than making one."""
    shutil.copy(empty_warehouse, workdir)


@pytest.fixture
def counters(workdir):
    """Ingest one station's counters, a row for each value, in intervals that follow one another."""
    written = []

    def ingest(station="system", *, interval=60, start=START, class_=None, **columns):
        values = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        lines = [",".join(["start", "end", *columns])]
        for row, cells in enumerate(zip(*values, strict=True)):
            lines.append(",".join(map(str, [start + row * interval, start + (row + 1) * interval, *cells])))
        written.append(workdir / f"counters-{len(written)}.csv")
        # The station is in the text too, since the same content is never loaded twice.
        named = [f"{lines[0]},station,class", *(f"{line},{station},{class_ or 'all'}" for line in lines[1:])]
        written[-1].write_text("\n".join(named) + "\n")
        qnpipe.ingest(written[-1])

    return ingest


@pytest.fixture
def said():
    """All that a fit said about one kind of thing."""
    return lambda fit, kind: " ".join(fit.diagnostics.query("kind == @kind").message)
