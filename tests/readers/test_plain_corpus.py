"""Other people's plain tables, each against a computation with the standard library."""

import csv
import gzip
from datetime import UTC, datetime
from statistics import fmean

import pytest
from pytest import approx

import qnpipe

STAYS = "select count(*), avg(epoch(completion_time - arrival_time)), max(epoch(completion_time)) from events"


def row(query):
    return list(qnpipe.query(query).iloc[0])


def pairs(path):
    """LibReDE's rows as epoch seconds and a value."""
    text = (gzip.decompress if path.suffix == ".gz" else bytes)(path.read_bytes()).decode()
    cells = [line.replace(";", ",").split(",") for line in text.splitlines() if line[:1].isdigit()]
    return [(float(time) / (1000 if float(time) > 1e11 else 1), float(value)) for time, value in cells]


@pytest.mark.parametrize("run", ["r1", "r3", "sample"])
def test_libredes_requests_and_utilization_load_by_position(corpus, run):
    folder = corpus / "experiments/librede" / run
    files = sorted(folder.glob("*RESPONSE_TIME*"))
    qnpipe.ingest(files, map={"completion": 1, "duration": 2}, strict=True)
    requests = [pair for file in files for pair in pairs(file)]
    count, mean, last = row(STAYS)
    assert (count, mean) == (len(requests), approx(fmean(took for _, took in requests), abs=1e-6))
    assert last == approx(max(requests)[0], abs=1e-5)

    cpu = folder / "host1_CPU_UTILIZATION.csv"
    qnpipe.ingest(cpu, map={"timestamp": 1, "utilization": 2}, station="cpu", strict=True)
    found = row("select count(*), avg(busy_time / epoch(end_time - start_time)) from counters")
    assert found == approx([len(pairs(cpu)), fmean(share for _, share in pairs(cpu))])


def test_oracles_rates_and_percentages_load_with_flags(corpus):
    path = corpus / "experiments/oracle/oracledb.csv"
    qnpipe.ingest(path, map={"throughput": "txn_rate", "utilization": "cpu_util"}, unit={"utilization": "percent"})
    rows = list(csv.DictReader(path.read_text().splitlines()))
    seconds = "epoch(end_time - start_time)"
    found = row(f"select count(*), avg(completions / {seconds}), avg(busy_time / {seconds}) from counters")
    assert found == approx(
        [len(rows), *(fmean(float(r[c]) / k for r in rows) for c, k in (("txn_rate", 1), ("cpu_util", 100)))]
    )


def test_a_disco_export_loads_without_its_artificial_rows(corpus):
    path = corpus / "eventlog/simod/Production.csv"
    outcome = qnpipe.ingest(path).outcomes[0]
    rows = list(csv.DictReader(path.read_text().splitlines()))
    work = [r for r in rows if r["Activity"] not in ("Start", "End")]
    starts, ends = (
        [datetime.strptime(r[name], "%Y/%m/%d %H:%M:%S.%f").replace(tzinfo=UTC).timestamp() for r in work]
        for name in ("Start Timestamp", "Complete Timestamp")
    )
    assert (outcome.rows_read, outcome.rows_rejected) == (len(rows), 0)
    assert set(outcome.stations) == {r["Resource"] for r in work}
    count, mean, last = row(STAYS)
    assert (count, mean, last) == (len(work), approx((sum(ends) - sum(starts)) / len(work)), max(ends))
