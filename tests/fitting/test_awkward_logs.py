"""Logs that are very long, very wide, or stamped roughly."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import qnpipe
from benchmarks import fit_scaling
from benchmarks.fit_simulations import START, write


def fit_and_peak_bytes(**options):
    tracemalloc.start()
    try:
        return qnpipe.fit(**options), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_days_by_the_minute_need_no_matrix_of_windows_by_windows(workdir):
    qnpipe.ingest(fit_scaling.counters(workdir, minutes=5760))
    fit, peak = fit_and_peak_bytes(window="1m")
    assert fit.parameters.demand[0] == approx(0.02, rel=0.01)
    assert peak < 5760**2  # Even one of booleans would take this.


def test_thousands_of_classes_are_pooled_before_arrays_are_made(workdir, said):
    qnpipe.ingest(fit_scaling.counters(workdir, minutes=30, classes=3000))
    fit, peak = fit_and_peak_bytes()
    # Class n has a share of 1/(n + 1) over the 3,000th harmonic number, 8.584.
    assert fit.model.mix("requests")["class0"] == approx(1 / 8.584, rel=0.05)
    assert fit.max_throughput == approx(45, rel=0.1)
    assert f"{3000 - len(fit.model.mix('requests')) + 1:,} rare classes" in said(fit, "pooled")
    assert peak < 100e6


def test_a_stations_own_classes_are_not_charged_to_the_pooled_requests(counters):
    minutes = {"start": np.tile(START + 60 * np.arange(3), 40), "end": np.tile(START + 60 * np.arange(1, 4), 40)}
    names = {kind: {"class": np.repeat([f"{kind}{n}" for n in range(40)], 3)} for kind in ("page", "query")}
    qnpipe.ingest(write("pages.parquet", **minutes, **names["page"], completions=np.repeat([900] + [5] * 39, 3)))
    qnpipe.ingest(write("queries.parquet", **minutes, **names["query"], busy_time=np.full(120, 0.5)), station="db")
    assert qnpipe.fit().parameters.query("station == 'db'").demand.tolist() == approx([20 / 1095] * 2, rel=0.01)


def ingest_with_stay(arrival, completion):
    rng = np.random.default_rng(0)
    arrivals = np.arange(600) / 0.97
    completions = arrivals + rng.exponential(0.2, 600)
    times = {"arrival": START + np.append(arrivals, arrival), "completion": START + np.append(completions, completion)}
    qnpipe.ingest(write("stays.parquet", **times))


@pytest.mark.parametrize("stay", [(300, 300 + 86_400), (300 - 270 * 86_400, 300), (500, 2300)])
def test_one_stay_that_dwarfs_the_log_is_set_aside_and_named(said, stay):
    ingest_with_stay(*stay)
    fit = qnpipe.fit()
    assert fit.model.workloads["requests"].rate == approx(0.97, rel=0.01)
    assert fit.parameters.demand_low[0] < 0.2 < fit.parameters.demand_high[0] < 0.25
    assert "stays.parquet: Set aside as stray: 1 stay" in said(fit, "stray_stays")


def test_a_request_that_ran_into_a_timeout_is_kept(said):
    ingest_with_stay(100, 390)
    assert not said(qnpipe.fit(), "stray_stays")


@pytest.mark.parametrize("cut", [0, 0.5, 0.9])
def test_stamps_cut_to_whole_seconds_are_put_right(said, cut):
    rng = np.random.default_rng(1)
    arrival = np.concatenate([60 * level + rng.uniform(0, 60, 1200 * (level + 1)) for level in range(3)])
    qnpipe.ingest(write("requests.parquet", arrival=START + arrival, completion=START + arrival + 0.01))
    stamps = np.arange(180)
    busy = 0.1 + 0.01 * np.histogram(arrival, stamps + cut)[0] + rng.normal(0, 0.02, 179)
    cpu = write("cpu.parquet", start=START + stamps[:-1], end=START + stamps[1:], utilization=busy.clip(0, 1))
    qnpipe.ingest(cpu, station="cpu")
    fit = qnpipe.fit()
    assert not said(fit, "clocks")
    assert f"{cut * 1000:.0f} ms early" in said(fit, "stamps") if cut else not said(fit, "stamps")
    assert fit.model.stations["cpu"].background == approx(0.1, abs=0.015)


def test_the_shops_light_levels_give_much_the_same_at_any_window():
    qnpipe.ingest(Path(__file__).parents[2] / "data/shop")
    fits = [qnpipe.fit(until="2026-12-20T06:31:00Z", window=window) for window in (2, 20, 30)]
    for fit in fits:
        assert fit.max_throughput == approx(fits[0].max_throughput, rel=0.15)
        # The whole test levels off at 62 requests/s.
        assert 31 < fit.max_throughput_low < 62 < fit.max_throughput_high < 124
        assert [level.users for level in fit.model.fit.levels] == [5, 12, 18, 20, 32]
