"""What users stored with any format version still opens, whole. `keep.py` adds a version."""

import gzip
import json
import shutil
from pathlib import Path

import pytest
from pytest import approx

import qnpipe
from qnpipe.model import toml_file
from qnpipe.nightly import job
from qnpipe.warehouse.schema import SCHEMA_VERSION
from tests.releases.keep import write_logs

HERE = Path(__file__).parent
COLUMNS = "select table_name, column_name, data_type, comment from duckdb_columns() where not internal order by all"


@pytest.fixture(params=sorted(HERE.glob("*/qnpipe.toml")), ids=lambda path: path.parent.name)
def kept(request, write):
    folder = request.param.parent
    write("qnpipe.duckdb", gzip.decompress((folder / "qnpipe.duckdb.gz").read_bytes()))
    return folder


def test_todays_formats_are_kept():
    assert (HERE / f"warehouse{SCHEMA_VERSION}-model{toml_file.FORMAT}-job{job.FORMAT}").is_dir()


def test_a_stored_warehouse_keeps_every_relation_column_and_row(kept):
    for name, facts in json.loads((kept / "relations.json").read_text()).items():
        rows = qnpipe.query(f"from {name}")
        assert (set(facts["columns"]) - set(rows.columns), len(rows)) == (set(), facts["rows"]), name
    assert qnpipe.query("select sum(completions) from laws where station = 'system'").iloc[0, 0] == approx(3300)


def test_a_stored_warehouse_comes_out_like_a_new_one(kept, write):
    """This fails when a table changes without a migration."""
    qnpipe.ingest(write("new.csv", "arrival,completion\n1,2\n"), db="new.duckdb")
    assert qnpipe.query(COLUMNS).equals(qnpipe.query(COLUMNS, db="new.duckdb"))


def test_a_stored_fit_and_its_model_file_still_predict(kept):
    for source in ({"name": "kept"}, {"model": kept / "model.toml"}):
        assert qnpipe.predict(rate=5, **source).system.max_throughput[0] == approx(18, rel=0.01)


def test_a_stored_job_still_runs_and_knows_its_logs(kept):
    write_logs(Path("logs"))
    run = qnpipe.run(shutil.copy(kept / "qnpipe.toml", "."))
    assert (run.outcome, set(run.ingestion.files.status)) == ("ok", {"already loaded"})
    assert run.sizing.sizing.set_index("station").servers["cpu"] == 4  # 2.2 busy servers / 0.7
