import msgspec
import pytest

import qnpipe
from qnpipe.errors import QnpipeError
from tests.warehouse.reducing.lakes import SERVERS, SERVICE_SCV, THINK, TO_DB, USERS, assert_close, site, write_table


def both(stays, **options):
    """The models from raw rows and from their sums."""
    write_table(stays.drop(columns="part"), "stays.parquet")
    qnpipe.ingest("stays.parquet", db="raw.duckdb")
    qnpipe.ingest("stays.parquet", reduce="1m")
    return [qnpipe.fit(db=db, **options).model for db in ("raw.duckdb", None)]


def test_a_fit_on_sums_is_the_fit_on_raw_rows_and_near_the_truth():
    raw, reduced = both(site(), servers=SERVERS)
    for part in ("workloads", "stations", "routing"):
        assert_close(*(msgspec.to_builtins(getattr(model, part)) for model in (raw, reduced)))
    workload = reduced.workloads["requests"]
    assert (workload.users, workload.think_time) == (USERS, pytest.approx(THINK, rel=0.05))
    assert reduced.stations["web"].service_scv == pytest.approx(SERVICE_SCV, rel=0.1)
    assert reduced.routing["buy"]["web"]["db"] == pytest.approx(TO_DB["buy"], rel=0.05)
    assert not any("raw rows" in text for text in reduced.fit.warnings)
    assert any("web: counting its servers needs raw rows" in text for text in qnpipe.fit().model.fit.warnings)


def test_even_arrivals_and_fast_failures_are_seen_in_the_sums(write):
    rows = [(i / 2, i / 2 + 0.01, i / 2 + (0.02 if i % 5 == 0 else 0.11), i % 5 > 0) for i in range(3000)]
    write("a.csv", "\n".join(["arrival,start,completion,ok", *(",".join(map(str, row)) for row in rows)]))
    qnpipe.ingest("a.csv", station="web", reduce="1m")
    model = qnpipe.fit().model
    assert model.workloads["requests"].arrival_scv == 0
    assert any("Each is counted as 0.18 of a request" in text for text in model.fit.warnings)  # 0.02 s of 0.11 s


def test_estimators_that_need_raw_rows_say_so():
    write_table(site().drop(columns=["part", "start"]), "stays.parquet")
    qnpipe.ingest("stays.parquet", reduce="1m")
    assert any("needs raw rows" in text for text in qnpipe.fit().model.fit.warnings)
    with pytest.raises(QnpipeError, match="needs raw rows"):
        qnpipe.fit(method="rebuilt")
