"""Limits that no monitor shows. Expected values come from queueing formulas written out here, or from a simulator."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import qnpipe
from benchmarks.hidden_limits import hidden_queue, nothing_hidden
from qnpipe.fitting.estimation.limits.curve import LoadCurve
from qnpipe.fitting.estimation.limits.joined import join
from qnpipe.fitting.estimation.limits.search import explain


def closed_throughput(users, delay, rate_with):
    """One queue that completes `rate_with(n)` a second with n present, and a delay: the birth-death chain."""
    weights = [1.0]
    for present in range(1, users + 1):
        weights.append(weights[-1] * (users - present + 1) / delay / rate_with(present))
    return sum(weight * rate_with(n) for n, weight in enumerate(weights) if n) / sum(weights)


def erlang_response(rate, service, servers):
    load = rate * service
    full = load**servers / math.factorial(servers) / (1 - load / servers)
    waits = full / (full + sum(load**k / math.factorial(k) for k in range(servers)))
    return service + waits * service / (servers - load)


def curve(throughput, response, users=None, think_time=0.0):
    throughput = np.array(throughput, dtype=float)
    same = np.ones(len(throughput))
    users = None if users is None else np.array(users, dtype=float)
    return LoadCurve(throughput, np.array(response), 0.005 * same, 300 * same, users, think_time)


def closed_levels(counters, users, throughput, think_time=0.0, **utilizations):
    users, throughput = np.array(users), np.array(throughput)
    counters(interval=300, users=users, throughput=throughput, response_time=users / throughput - think_time)
    for station, columns in utilizations.items():
        counters(station, interval=300, **columns)


@pytest.mark.parametrize("users", [[1, 8, 40], [50, 600, 3000]])
def test_a_joined_queue_gives_the_birth_death_chain(users):
    think, demand = users[-1] / 300, 0.01
    expected = [closed_throughput(n, think + 0.02, lambda k: min(k, 3) / demand) for n in users]
    response = np.array(users) / expected - think
    joined = join(None, curve(expected, response, users, think), np.array([0.02]))
    assert joined.response(np.array([1.0, 2, 3]), np.array([demand]))[0, 0] == approx(response, rel=1e-3)


@pytest.mark.parametrize("servers", [1, 4, 16])
def test_an_open_queue_is_found_from_response_times_alone(servers):
    rates = np.array([10, 30, 50, 70, 85])
    response = [erlang_response(rate, servers / 100, servers) for rate in rates]
    found = explain(curve(rates, response), None, None, 39)
    assert found.hidden.capacity == approx(100, rel=0.05)
    assert found.draws[1].capacity < 100 < found.draws[-2].capacity


def test_level_response_times_show_no_limit():
    assert explain(curve([10, 20, 30, 40], [0.101, 0.099, 0.1, 0.101]), None, None, 39).hidden is None


def test_an_outage_is_no_plateau():
    week = curve([2, 20, 30, 40], [30, 0.1, 0.12, 0.15])
    assert week.has_plateau
    assert not LoadCurve(week.throughput, week.response, week.noise, np.array([600, 2e5, 2e5, 2e5])).has_plateau


@pytest.fixture
def hidden_disk(counters):
    """A CPU of 5 ms, and a queue of 24 ms that no monitor shows."""
    rates = np.array([10, 20, 30, 40])
    counters(interval=300, throughput=rates, response_time=0.005 / (1 - 0.005 * rates) + 0.024 / (1 - 0.024 * rates))
    counters("cpu", interval=300, utilization=0.005 * rates)


def test_a_queue_that_no_monitor_shows_sets_the_capacity(hidden_disk, said):
    fit = qnpipe.fit()
    assert (fit.bottleneck, fit.basis) == ("hidden", "estimated")
    assert fit.max_throughput == approx(1 / 0.024, rel=0.01)
    assert qnpipe.predict(rate=40).system.response_time[0] == approx(0.606, rel=0.05)
    assert "No monitor shows" in said(fit, "capacity")
    assert "measure up to 41.7 requests/s" in said(fit, "basis")


def test_fit_json_sql_predict_and_the_model_file_give_one_capacity(hidden_disk, cli):
    names = ["max_throughput_low", "max_throughput", "max_throughput_high"]
    printed = json.loads(cli("fit", "--json", "--out", "model.toml").out)
    expected = [printed[name] for name in names]
    assert expected[0] < expected[1] < expected[2]
    assert (printed["basis"], printed["measured_peak"]) == ("estimated", approx(40))
    assert qnpipe.query("from fits").loc[0, names].tolist() == expected
    for model in (None, "model.toml"):
        assert qnpipe.predict(model=model, rate=10).system.loc[0, names].tolist() == approx(expected)


def test_with_nothing_hidden_the_monitors_limit_stands_and_the_risk_is_in_the_low_end(counters, said):
    rates = np.array([10, 20, 30, 40])
    counters(interval=300, throughput=rates, response_time=0.05 + 0.005 / (1 - 0.005 * rates))
    counters("cpu", interval=300, utilization=0.005 * rates)
    fit = qnpipe.fit()
    assert (fit.bottleneck, fit.basis, fit.max_throughput) == ("cpu", "at_most", approx(200))
    assert 40 < fit.max_throughput_low < 100
    assert fit.max_throughput_high == approx(200, rel=0.1)
    assert "reach 20.0% of it" in said(fit, "basis")


def test_with_no_monitor_and_no_queue_the_capacity_is_at_least_the_peak(counters):
    counters(throughput=[10, 20, 40], response_time=0.1)
    fit = qnpipe.fit()
    assert (fit.basis, fit.max_throughput, fit.max_throughput_high) == ("at_least", None, None)
    assert fit.max_throughput_low == approx(40)


def test_a_plateau_under_idle_monitors_is_the_measured_capacity(counters):
    users = [2, 4, 8, 16, 32]
    rates = np.minimum(users, 8) / 0.02
    closed_levels(counters, users, rates, cpu={"utilization": rates / 2000, "servers": 2})
    fit = qnpipe.fit()
    assert (fit.bottleneck, fit.basis, fit.max_throughput) == ("hidden", "measured", approx(400, rel=0.02))
    assert fit.throughput_error < 0.05


def test_a_monitor_that_is_nearly_full_on_the_plateau_is_the_bottleneck(counters):
    users = [1, 5, 10, 20, 40, 60]
    rates = np.array([closed_throughput(n, 0.1, lambda _: 100) for n in users])
    closed_levels(counters, users, rates, 0.1, cpu={"utilization": 0.93 * rates / 100})
    fit = qnpipe.fit()
    assert (fit.bottleneck, fit.basis, fit.max_throughput) == ("cpu", "measured", approx(100, rel=0.01))


def test_throughput_that_falls_past_its_peak_comes_back(counters, said):
    users = np.array([1, 4, 8, 16, 32, 64, 128])
    rates = 100 * users / (1 + 0.03 * (users - 1) + 0.002 * users * (users - 1))
    closed_levels(counters, users, rates)
    fit = qnpipe.fit()
    assert fit.max_throughput == approx(rates.max(), rel=0.06)
    assert qnpipe.predict(users=users.tolist()).system.throughput.tolist() == approx(rates, rel=0.15)
    assert "falls past its peak" in said(fit, "collapse")
    assert qnpipe.predict(users=32).ranking.max_throughput_gain.max() == approx(0.1, abs=0.01)
    opened = qnpipe.predict(rate=0.8 * rates.max()).system.iloc[0]
    assert (opened.stable, opened.max_throughput) == (True, approx(fit.max_throughput))


def test_one_thread_on_a_host_of_four_cores_is_a_limit_around_them(counters):
    rates = np.array([10, 25, 40, 55, 70])
    counters(interval=300, throughput=rates, response_time=0.01 / (1 - 0.01 * rates))
    counters("cpu", interval=300, utilization=0.01 * rates / 4, servers=4)
    fit = qnpipe.fit()
    assert (fit.bottleneck, fit.max_throughput) == ("hidden", approx(100, rel=0.02))
    assert fit.response_time_error < 0.02


def test_a_disk_that_reads_80_percent_at_one_user_still_has_fivefold_to_give(counters, said):
    users = np.array([1, 2, 3, 4])
    # Each user is at the disk for 8 ms of a 10 ms cycle, and nobody waits.
    closed_levels(counters, users, 100 * users, disk={"utilization": 1 - 0.2**users})
    fit = qnpipe.fit()
    assert (fit.basis, fit.bottleneck) == ("at_least", None)
    assert "in parallel" in said(fit, "parallel")
    assert qnpipe.predict(users=5).system.throughput[0] == approx(500, rel=0.02)


def test_a_parallel_disk_on_its_plateau_is_the_bottleneck_with_its_servers(counters):
    users = np.array([1, 2, 4, 8, 16])
    rates = np.array([closed_throughput(n, 0.002, lambda k: min(k, 4) / 0.008) for n in users])
    closed_levels(counters, users, rates, disk={"utilization": 1 - 0.2**users})
    fit = qnpipe.fit()
    assert (fit.bottleneck, fit.max_throughput) == ("disk", approx(500, rel=0.02))
    # Five servers that also hold the 2 ms spent elsewhere give the same throughputs at these users.
    assert fit.model.stations["disk"].servers in (4, 5)
    assert qnpipe.predict(users=32, speedup={"disk": 2}).system.throughput[0] == approx(1000, rel=0.05)


def test_a_thread_is_found_though_its_hosts_monitor_counts_a_little_more(counters):
    users = [1, 2, 4, 8, 16]
    rates = np.array([closed_throughput(n, 0.002, lambda _: 200) for n in users])
    closed_levels(counters, users, rates, cpu={"utilization": 0.0054 * rates / 16, "servers": 16})
    fit = qnpipe.fit()
    assert fit.model.pools["hidden"].size == 1
    assert qnpipe.predict(users=users).system.throughput.tolist() == approx(rates, rel=0.03)
    with pytest.raises(qnpipe.UsageError, match="--pool hidden=N"):
        qnpipe.predict(speedup={"hidden": 2})


def test_an_overloaded_system_is_not_promised_more_than_it_did(counters):
    counters(
        interval=300,
        arrivals=300 * np.array([20, 50, 80, 120, 150]),
        completions=300 * np.array([20, 50, 80, 100, 99]),
        response_time=[0.0125, 0.02, 0.05, 9, 21],
    )
    assert qnpipe.fit().max_throughput == approx(100, rel=0.015)


def test_an_outage_is_named_and_does_not_bend_the_response_times(counters, said):
    rng = np.random.default_rng(0)
    rates = 25 + 15 * np.sin(np.arange(96) / 96 * 4 * np.pi)
    response = (0.03 + 0.01 / (1 - 0.01 * rates)) * rng.normal(1, 0.01, 96)
    response[40:42] = 0.15
    counters(interval=1800, throughput=rates, response_time=response)
    counters("cpu", interval=1800, utilization=0.01 * rates)
    fit = qnpipe.fit()
    assert "2026-01-01 20:00:00 to 2026-01-01 21:00:00" in said(fit, "incident")
    assert fit.model.stations["unexplained"].demand["all"] == approx(0.03, rel=0.02)


def test_a_forecast_leans_on_the_heaviest_levels(counters):
    rates = np.linspace(50, 400, 8)
    counters("cpu", throughput=rates, utilization=0.001 * rates * (1 + rates / 400))
    # It is full at 463/s, and a straight line through all levels says 570.
    assert qnpipe.fit().max_throughput == approx(463, rel=0.1)


def test_users_and_throughput_alone_give_a_fit(counters, said):
    users = [1, 4, 8, 16, 32]
    rates = [closed_throughput(n, 0.09, lambda _: 100) for n in users]
    counters(interval=300, users=users, throughput=rates)
    fit = qnpipe.fit()
    assert fit.max_throughput == approx(100, rel=0.02)
    assert qnpipe.predict(users=users).system.throughput.tolist() == approx(rates, rel=0.02)
    assert "N/X" in said(fit, "think_time")


def test_uneven_service_at_a_monitored_station_is_not_a_hidden_limit(counters):
    rates = np.array([10, 20, 30, 40, 50, 60])
    busy = 0.01 * rates
    # Pollaczek and Khinchine's mean, with a squared coefficient of variation of 3.
    counters(interval=600, throughput=rates, response_time=0.01 * (1 + 2 * busy / (1 - busy)))
    counters("cpu", interval=600, utilization=busy)
    fit = qnpipe.fit()
    assert (list(fit.model.stations), fit.max_throughput) == (["cpu"], approx(100))
    assert fit.response_time_error < 0.02


@pytest.mark.parametrize("simulate", [lambda: nothing_hidden(1, 0.3), lambda: hidden_queue(0)])
def test_a_simulated_hour_gives_its_capacity(simulate):
    cpu, capacity = simulate()
    qnpipe.ingest(cpu.write())
    assert qnpipe.fit().max_throughput == approx(capacity, rel=0.05)


def test_the_lightest_levels_of_a_real_test_come_back(corpus, write):
    levels = pd.read_csv(corpus.parent / "load-tests/asl-mw-get.csv")[:3]
    qnpipe.ingest(write("levels.csv", levels.to_csv(index=False)))
    qnpipe.fit(servers={"mw": 8, "client": 2})
    predicted = qnpipe.predict(users=levels.users.tolist()).system
    assert predicted.throughput.tolist() == approx(levels.throughput.tolist(), rel=0.05)


def test_a_real_event_loop_at_half_load_gives_the_capacity_that_it_later_showed(corpus):
    qnpipe.ingest(corpus.parent / "recordings/event-loop/light")
    assert qnpipe.fit().max_throughput == approx(220, rel=0.15)
