"""Pools from Prometheus, on a simulation whose capacity is its tokens over their mean holding time."""

import heapq
import json

import numpy as np
import pytest
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START

STEP, SIZE, HOLDING, OUTSIDE = 5, 4, 0.08, 0.03
CAPACITY = SIZE / HOLDING
HIKARI = {"size": "hikaricp_connections_max", "in_use": "hikaricp_connections_active"}
TIMED = HIKARI | {"held": "hikaricp_connections_usage_seconds_sum"}
TOMCAT = {"threads": "tomcat_threads_busy_threads", "most_threads": "tomcat_threads_config_max_threads"}


def simulate(rates, seconds, seed=0, shape=1):
    """Poisson arrivals wait in turn for a token, and work on after giving it back. Gives the four instants of each."""
    random = np.random.default_rng(seed)
    stages = [seconds * (n + random.random(random.poisson(rate * seconds))) for n, rate in enumerate(rates)]
    arrival = np.sort(np.concatenate(stages))
    holding, free, taken = random.gamma(shape, HOLDING / shape, len(arrival)), [0.0] * SIZE, []
    for moment, time in zip(arrival.tolist(), holding.tolist(), strict=True):
        taken.append(max(moment, free[0]))
        heapq.heapreplace(free, taken[-1] + time)
    return arrival, np.array(taken), taken + holding, taken + holding + OUTSIDE


def scrape(run, metrics, idle_use=0, **labels):
    """The series of one replica."""
    arrival, taken, given_back, done = run
    times = np.arange(0, arrival[-1], STEP)

    def passed(moments, amounts=None):
        return np.append(0, np.histogram(moments, times, weights=amounts)[0].cumsum())

    values = {
        "size": np.full(len(times), SIZE + idle_use),
        "in_use": passed(taken) - passed(given_back) + idle_use,
        "threads": passed(arrival) - passed(done),
        "most_threads": np.full(len(times), 200),
        "held": passed(given_back, given_back - taken),
        "count": passed(done),
        "sum": passed(done, done - arrival),
    }
    requests = {"count": "http_server_requests_seconds_count", "sum": "http_server_requests_seconds_sum"}
    labels = {"job": "shop", "instance": "a", "pool": "db", "name": "http"} | labels
    return [
        {
            "metric": labels | {"__name__": metric},
            "values": [[START + time, str(value)] for time, value in zip(times, values[key], strict=True)],
        }
        for key, metric in (metrics | requests).items()
    ]


@pytest.fixture
def fit(write):
    def ingest_and_fit(series, **options):
        text = json.dumps({"status": "success", "data": {"resultType": "matrix", "result": series}})
        qnpipe.ingest(write("prometheus.json", text))
        return qnpipe.fit(**options)

    return ingest_and_fit


def mean_response(run):
    return (run[3] - run[0]).mean()


@pytest.mark.parametrize(("metrics", "error"), [(TIMED, 0.03), (HIKARI, 0.1)])
def test_a_half_loaded_pool_is_the_bottleneck_and_lies_inside_the_response_time(fit, metrics, error):
    fitted = fit(scrape(simulate([10, 18, 26], 600), metrics))
    assert (fitted.bottleneck, fitted.model.pools["shop/db"].size) == ("shop/db", SIZE)
    assert fitted.max_throughput == approx(CAPACITY, rel=error)
    assert fitted.max_throughput_low <= CAPACITY <= fitted.max_throughput_high
    expected = [HOLDING + OUTSIDE, mean_response(simulate([38], 3000))]
    assert list(qnpipe.predict(rate=[1, 38]).system.response_time) == approx(expected, rel=3 * error)


def test_steady_holding_times_give_the_shorter_waits_that_were_measured(fit):
    fit(scrape(simulate([10, 25, 38], 600, shape=50), TIMED))
    expected = mean_response(simulate([42], 4000, shape=50))
    assert qnpipe.predict(rate=42).system.response_time[0] == approx(expected, rel=0.1)


def test_replicas_each_bring_a_pool_and_tokens_that_are_always_held_serve_no_request(fit, said):
    runs = {name: simulate([5, 15, 28], 600, seed) for seed, name in enumerate("ab")}
    fitted = fit([series for name, run in runs.items() for series in scrape(run, HIKARI, 2, instance=name)])
    assert fitted.model.pools["shop/db"].size == 2 * SIZE
    assert fitted.max_throughput == approx(2 * CAPACITY, rel=0.12)
    assert "with no load" in said(fitted, "pool")


def test_threads_hold_the_connections_and_the_cpu_without_adding_to_their_time(fit, counters):
    run = simulate([10, 18, 26], 600)
    counters("cpu", servers=4, busy_time=np.histogram(run[3], np.arange(0, 1801, 60))[0] * OUTSIDE)
    fitted = fit(scrape(run, TIMED | TOMCAT))
    pools = fitted.model.pools
    assert {"cpu", *pools["shop/db"].holds} <= set(pools["shop/http"].holds)
    assert (fitted.bottleneck, fitted.max_throughput) == ("shop/db", approx(CAPACITY, rel=0.03))
    assert qnpipe.predict(rate=1).system.response_time[0] == approx(HOLDING + OUTSIDE, rel=0.05)


def test_connections_that_are_held_between_requests_are_left_out_with_a_warning(fit, said):
    """As PgBouncer's are in session mode."""
    bouncer = {"size": "pgbouncer_databases_pool_size", "in_use": "pgbouncer_pools_server_active_connections"}
    size, *others = scrape(simulate([10], 600), bouncer, idle_use=30, name="orders", database="orders")
    others[0]["metric"]["user"] = "app"
    fitted = fit([size, *others])
    assert not fitted.model.pools
    assert "shop/orders/app" in said(fitted, "pool")


def test_idle_threads_do_not_vouch_for_a_capacity_that_something_inside_them_denies(fit):
    fitted = fit(scrape(simulate([10, 25, 44], 300), TOMCAT))
    # Threads ÷ their time at light load is 1,800 a second.
    assert fitted.max_throughput == approx(CAPACITY, rel=0.15)


def test_a_size_that_was_not_fetched_can_be_given(fit, said):
    fitted = fit(scrape(simulate([10, 25], 300), {"held": TIMED["held"]}))
    assert "--pool shop/db=N" in said(fitted, "pool")
    assert qnpipe.fit(pool={"shop/db": SIZE}).max_throughput == approx(CAPACITY, rel=0.04)
