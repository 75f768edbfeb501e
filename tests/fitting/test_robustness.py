"""What must not bend a fit, what it must notice, and how sure it may be."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import nnls

import qnpipe
from benchmarks.fit_simulations import START, poisson_arrivals, share_servers, simulate_counters, write
from qnpipe.fitting.stats.bootstrap import interval, make_bootstrap
from qnpipe.fitting.stats.least_squares import fit_line


@pytest.mark.parametrize("trouble", ["warm-up", "outliers", "overload"])
def test_unusual_periods_are_reported_and_do_not_bend_the_fit(counters, said, trouble):
    rates, busy = simulate_counters(3, rho=0)
    if trouble == "warm-up":
        busy[:8] += 0.3 * np.exp(-np.arange(8) / 4)
    elif trouble == "outliers":
        busy[[20, 21, 22, 40, 41]] += 0.25
    else:
        rates[30:36], busy[30:36] = 70, 1
    counters("cpu", throughput=rates, utilization=busy.clip(max=1))
    fit = qnpipe.fit()
    assert fit.max_throughput == approx(45, rel=0.03)
    assert trouble in said(fit, "screened")


def test_sound_data_lose_no_period_and_raise_no_warning(counters, said):
    rates, busy = simulate_counters(4, rho=0.7)
    counters("cpu", throughput=rates, utilization=busy)
    fit = qnpipe.fit()
    assert (said(fit, "screened"), fit.warnings) == ("", ())


def test_a_gap_in_the_request_log_is_not_idleness(counters):
    arrival = np.concatenate([np.arange(0, 600, 0.1), np.arange(1800, 2400, 0.1)])
    qnpipe.ingest(write("requests.parquet", arrival=START + arrival, completion=START + arrival + 0.05))
    counters("cpu", utilization=[0.3] * 40)
    fit = qnpipe.fit()
    assert (fit.rate, fit.parameters.demand[0], fit.observed_time) == approx((10, 0.03, 1200), rel=0.01)


def test_intervals_need_not_be_aligned_to_the_clock_nor_windows_as_long_as_them(counters):
    rates = np.tile([5, 30, 10, 25], 3)
    arrival = np.concatenate([17.3 + 45 * t + np.arange(0, 45, 1 / rate) for t, rate in enumerate(rates)])
    qnpipe.ingest(write("requests.parquet", arrival=START + arrival, completion=START + arrival + 0.001))
    counters("cpu", start=START + 17.3, interval=45, utilization=0.1 + 0.02 * rates)
    assert [qnpipe.fit(window=window).parameters.demand[0] for window in (None, "5s")] == approx([0.02] * 2, rel=0.02)


def test_requests_that_are_dearer_at_light_load_are_not_taken_for_background(counters):
    rng = np.random.default_rng(5)
    rates = np.linspace(4, 25, 60)
    arrival, _ = poisson_arrivals(rng, rates[:, None], 10)
    work = rng.exponential(0.015 + 0.1 / rates[(arrival // 10).astype(int)])
    completion = share_servers(arrival, work, lambda present: 1)
    qnpipe.ingest(write("requests.parquet", arrival=START + arrival, completion=START + completion))
    counters("cpu", interval=10, utilization=np.histogram(completion, np.arange(0, 610, 10), weights=work)[0] / 10)
    assert qnpipe.fit().model.stations["cpu"].background < 0.02


def test_time_that_no_station_explains_is_a_delay(counters, said):
    rates = np.array([5, 10, 20, 30])
    counters(throughput=rates, response_time=0.03 + 0.02 / (1 - 0.02 * rates))
    counters("cpu", utilization=0.02 * rates)
    fit = qnpipe.fit()
    assert fit.model.stations["unexplained"].demand == approx({"all": 0.03})
    assert "% of the response time" in said(fit, "unexplained")


def test_flow_imbalance_and_a_breach_of_littles_law_are_stored_with_the_fit(counters):
    counters("db", arrivals=[900] * 2, completions=600, busy_time=30, response_time=0.1, queue_length=5)
    qnpipe.fit()
    assert {"flow", "littles_law"} <= set(qnpipe.query("from diagnostics where level = 'warning'").kind)


def test_busy_time_by_class_gives_each_demand_by_the_law_and_the_rest_as_background(counters):
    for name, completions, busy in (("a", 600, 6), ("b", 60, 12)):
        counters(class_=name, completions=[completions] * 2)
        counters("cpu", class_=name, busy_time=[busy] * 2)
    counters("cpu", busy_time=[24] * 2)
    fit = qnpipe.fit()
    assert fit.parameters[["demand", "method"]].values.tolist() == [[approx(0.01), "law"], [approx(0.2), "law"]]
    assert fit.model.stations["cpu"].background == approx(0.1)


@pytest.mark.parametrize("rho", [0, 0.7])
def test_intervals_hold_the_true_slope_nine_times_in_ten(rho):
    times, held = np.arange(60.0), []
    bootstrap = make_bootstrap(times)
    for seed in range(200):
        rates, busy = simulate_counters(seed, rho)
        line = fit_line(np.column_stack([rates, np.ones(60)]), busy, np.ones(60))
        shifts = bootstrap.deviations(times, line.design, line.influence, line.residuals, np.array([1.0, 0]))
        low, high = interval(line.coefficients[0], line.coefficients[0] + shifts[:, 0])
        held.append(low <= 0.02 <= high)
    assert 0.85 <= np.mean(held) <= 0.95


def test_non_negative_least_squares_agrees_with_scipy():
    rng = np.random.default_rng(6)
    for _ in range(50):
        design, y = rng.random((12, 5)), rng.normal(0.5, 1, 12)
        assert fit_line(design, y, np.ones(12)).coefficients == approx(nnls(design, y)[0], abs=1e-7)
