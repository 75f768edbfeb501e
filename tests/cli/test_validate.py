import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START, write

RATES = np.array([30, 5, 35, 10, 40, 15])


def ingest_levels(rates, dearer=1.0, start=START + 7.3, db=None):
    """M/M/1 with 20 ms of demand and no background, in rows of 97 s. Above 20 a second it is `dearer`."""
    demand = 0.02 * np.where(rates > 20, dearer, 1)
    edges = start + 97 * np.arange(len(rates) + 1)
    columns = {"throughput": rates, "utilization": rates * demand, "response_time": demand / (1 - rates * demand)}
    qnpipe.ingest(
        write("levels.parquet", start=edges[:-1], end=edges[1:], station=["cpu"] * len(rates), **columns), db=db
    )


def test_the_lighter_levels_predict_the_heavier(cli):
    ingest_levels(RATES)
    result = cli("validate", "--max-error", "3", "--out", "checks")
    assert result.status == 0
    rows = pd.read_parquet("checks/validation.parquet").query("measure == 'response_time'")
    assert rows.rate.tolist() == approx([30, 35, 40], rel=0.01)
    assert rows.predicted.tolist() == approx([0.05, 0.02 / 0.3, 0.1], rel=0.03)
    assert rows.extrapolated.all()
    assert len(qnpipe.query("from validations")) == 9
    assert qnpipe.query("from fits").empty


def test_overloaded_levels_give_one_figure_on_the_terminal_and_the_page(cli):
    """M/M/1 with 20 ms of demand. Three of the five later levels are past its 50/s, and have a backlog."""
    rates = np.array([5, 10, 15, 20, 30, 40, 60, 70, 80])
    served = np.minimum(rates, 50)
    times = np.array([*(0.02 / (1 - 0.02 * rates[:6])), 10, 20, 30])
    edges = START + 120 * np.arange(len(rates) + 1)
    columns = {"arrivals": 120 * rates, "completions": 120 * served, "utilization": served / 50, "response_time": times}
    qnpipe.ingest(write("levels.parquet", start=edges[:-1], end=edges[1:], station=["cpu"] * len(rates), **columns))
    qnpipe.fit(name="light", until=edges[4])
    checked = qnpipe.validate(name="light")
    assert checked.response_time_error == approx(0, abs=0.004)
    assert cli("validate", "--name", "light").out.count(" overloaded  ") == 3
    qnpipe.predict(out="out")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert "Error when checked</dt><dd>0%" in page and " 0% for response time" in page


def test_a_failed_gate_exits_3_after_printing_and_writing(cli):
    ingest_levels(RATES, dearer=1.2)
    result = cli("validate", "--max-error", "10", "--json")
    assert (result.status, json.loads(result.out)["passed"]) == (3, False)
    errors = pd.read_parquet("reports/validation.parquet").query("measure == 'utilization'").error
    assert errors.tolist() == approx([1 / 1.2 - 1] * 3, abs=0.005)


@pytest.mark.parametrize(("holdout", "rates"), [("heaviest", RATES), ("latest", np.array([5, 15, 10, 18, 30, 35]))])
def test_nothing_of_the_held_out_levels_reaches_the_fit(holdout, rates):
    for db, dearer in (("same.db", 1.0), ("dearer.db", 1.2)):
        ingest_levels(rates, dearer, db=db)
    assert (
        qnpipe.validate(db="same.db", holdout=holdout).model == qnpipe.validate(db="dearer.db", holdout=holdout).model
    )


def test_an_interval_that_reaches_past_until_is_not_fitted():
    ingest_levels(np.array([5, 10, 15, 30]), dearer=1.5, start=START)
    assert qnpipe.fit(until=START + 3 * 97 + 90).parameters.demand[0] == approx(0.02, rel=1e-3)


def test_a_stored_fit_is_checked_against_newer_data_only(cli):
    ingest_levels(np.array([5, 10, 15]))
    qnpipe.fit(name="monday")
    assert "no newer data" in cli("validate", "--name", "monday").err
    ingest_levels(np.array([25, 30]), dearer=1.25, start=START + 86400)
    checked = qnpipe.validate(name="monday", max_error=10)
    assert (checked.passed, checked.utilization_error) == (False, approx(0.2, abs=0.005))
    assert "flatter" in qnpipe.validate(name="monday", since=START).warnings[0]


def test_a_steady_load_is_split_by_time_and_says_so():
    ingest_levels(np.full(6, 10))
    checked = qnpipe.validate()
    assert checked.holdout == "latest"
    assert "hardly varies" in checked.warnings[-1]


@pytest.mark.parametrize(
    "flags", [["--holdout", "lightest"], ["--holdout", "latest", "--name", "a"], ["--max-error", "x"]]
)
def test_a_wrong_call_exits_2(cli, flags):
    assert cli("validate", *flags).status == 2
