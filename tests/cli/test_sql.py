import json
from pathlib import Path

import pyarrow.parquet as pq
import pytest

import qnpipe

NAME = "=[red]'; drop table events; --\x1b[2J"


@pytest.fixture(autouse=True)
def warehouse(write):
    qnpipe.ingest(write("log.csv", "arrival,completion\n1,2\n3,4\n"), station=NAME)


def test_each_format_gives_the_rows_and_names_stay_text(cli):
    query = "select station, count(*) as n from events group by station"
    assert "=[red]'; drop table events; --\\x1b[2J  2" in cli("sql", query).out
    assert cli("sql", query, "--format", "csv").out == f"station,n\n'{NAME},2\n"
    assert json.loads(cli("sql", query, "--format", "json").out) == [{"station": NAME, "n": 2}]
    assert json.loads(cli("sql", query, "--json").out)["rows"] == [{"station": NAME, "n": 2}]
    cli("sql", query, "--out", "rows.parquet")
    assert pq.read_table("rows.parquet").to_pylist() == [{"station": NAME, "n": 2}]


@pytest.mark.parametrize(
    "query", ["delete from events", "create table t as select 1", "copy events to 'x.csv'", "select 1; drop view laws"]
)
def test_a_query_cannot_write(cli, query):
    before = Path("qnpipe.duckdb").read_bytes()
    done = cli("sql", query)
    assert (done.status, "read-only" in done.err) == (1, True)
    assert Path("qnpipe.duckdb").read_bytes() == before
    assert not Path("x.csv").exists()


def test_a_mistyped_query_gets_duckdbs_advice(cli):
    done = cli("sql", "select * from law")
    assert (done.status, "laws" in done.err) == (1, True)


def test_a_missing_warehouse_is_not_created(cli):
    done = cli("sql", "select 1", "--db", "absent.duckdb")
    assert (done.status, "qnpipe ingest" in done.err, Path("absent.duckdb").exists()) == (1, True, False)


def test_every_column_has_a_comment():
    assert qnpipe.query(
        "select table_name, column_name from duckdb_columns() where not internal and comment is null"
    ).empty
