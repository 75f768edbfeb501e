import numpy as np
import pytest
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START, write


def ingest_users(arrival, lasts):
    """Arrays by user and request."""
    users = np.indices(arrival.shape)[0].ravel()
    kept = arrival.ravel() < 600
    times = {"arrival": START + arrival.ravel()[kept], "completion": START + (arrival + lasts).ravel()[kept]}
    qnpipe.ingest(write("requests.parquet", user=users[kept], **times))


def test_think_time_is_the_cycle_less_the_response_time(counters):
    counters(users=[10, 20, 40], throughput=[10 / 2.1, 20 / 2.2, 40 / 2.5], response_time=[0.1, 0.2, 0.5])
    fit = qnpipe.fit()
    assert fit.think_time == approx(2)
    assert fit.model.fit.measured_users == (10, 40)


def test_without_response_times_think_time_is_what_the_stations_leave(counters):
    counters("cpu", users=[1, 1], throughput=1, utilization=0.25)
    assert qnpipe.fit().think_time == approx(0.75)


def test_user_ids_that_keep_coming_back_are_a_closed_population():
    rng = np.random.default_rng(0)
    lasts = rng.exponential(0.2, (25, 400))
    ingest_users((rng.exponential(3, lasts.shape) + lasts).cumsum(axis=1) - lasts, lasts)
    fit = qnpipe.fit()
    assert fit.model.workloads["requests"].users == 25
    assert fit.think_time_low < 3 < fit.think_time_high < 3.15


@pytest.mark.parametrize("requests", [2, 8, 30])
def test_visitors_who_come_and_go_are_open(said, requests):
    rng = np.random.default_rng(1)
    ingest_users(rng.uniform(0, 600, (500, 1)) + (0.1 + rng.exponential(2, (500, requests))).cumsum(axis=1), 0.1)
    assert "come and go" in said(qnpipe.fit(), "workload")


def test_users_whose_ids_keep_to_a_timetable_are_open(said):
    rng = np.random.default_rng(2)
    ingest_users(rng.uniform(0, 10, (100, 1)) + 10 * np.arange(60), rng.uniform(1, 4, (100, 60)))
    assert "paced at one request each 10 s" in said(qnpipe.fit(), "workload")


def test_a_load_test_alone_gives_a_capacity_once_response_times_rise(counters, said):
    users, queue, rates, times = [1, 10, 30, 50, 80], 0.0, [], []
    for count in range(1, 81):
        times.append(0.02 * (1 + queue))
        rates.append(count / (1 + times[-1]))
        queue = rates[-1] * times[-1]
    counters(users=users, throughput=[rates[n - 1] for n in users], response_time=[times[n - 1] for n in users])
    fit = qnpipe.fit()
    assert fit.max_throughput == approx(50, rel=0.05)
    assert "response times alone" in said(fit, "capacity")


def test_rare_classes_are_pooled(counters, said):
    for name, rate in {"page": 100, "api": 50, "robots": 0.1, "health": 0.2, "admin": 0.3}.items():
        counters(class_=name, throughput=[rate] * 3)
    counters("cpu", utilization=[0.5] * 3)
    fit = qnpipe.fit()
    assert fit.model.mix("requests") == approx({"api": 50 / 150.6, "other": 0.6 / 150.6, "page": 100 / 150.6})
    assert "3 rare classes" in said(fit, "pooled")
