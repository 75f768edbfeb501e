"""Traces are written from drawn times, and what a change would do is worked out from the same draws."""

import json

import numpy as np
import pytest
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START

COUNT = 600


def ingest_traces(write, starts, requests):
    """A request is its name and a call. A call is its service, its start and end in seconds, and its own calls."""
    spans = []

    def add(trace, name, call, parent, kind="SERVER"):
        service, opens, closes, *calls = call
        span = {"traceId": f"{trace + 1:016x}", "id": f"{len(spans) + 1:016x}", "name": name, "kind": kind}
        span["timestamp"] = round((START + starts[trace] + opens) * 1e6)
        span |= {"duration": max(round((closes - opens) * 1e6), 1), "localEndpoint": {"serviceName": service}}
        spans.append(span | ({"parentId": parent} if parent else {}))
        for inner in calls:
            add(trace, name, inner, span["id"], "CONSUMER" if inner[0] == "mailer" else "SERVER")

    for trace, (name, call) in enumerate(requests):
        add(trace, name, call, None)
    qnpipe.ingest(write("traces.json", json.dumps(spans)), sample_rate=1)


def fan_out(name="page", **times):
    """The front end takes 10 ms before its calls, which start within 20 µs in an order that their times decide."""
    calls = [(service, 0.01 + time % 2e-5, 0.01 + time % 2e-5 + time) for service, time in times.items()]
    return name, ("front", 0, max(call[2] for call in calls), *calls)


def in_turn(name, prices, reviews):
    middle = 0.01 + prices
    return name, ("front", 0, middle + reviews, ("prices", 0.01, middle), ("reviews", middle, middle + reviews))


@pytest.fixture
def drawn():
    random = np.random.default_rng(3)
    starts = np.sort(random.uniform(0, 300, COUNT))
    return starts, random.gamma(2, 0.02, COUNT), random.gamma(2, 0.015, COUNT)


def response_time(**what_if):
    return qnpipe.predict(rate=2, **what_if).system.response_time[0]


def sets(fit):
    return [group.stations for group in fit.model.parallel.values()]


def test_speeding_up_one_branch_saves_only_what_the_other_allows(write, drawn):
    starts, prices, reviews = drawn
    ingest_traces(write, starts, [fan_out(prices=a, reviews=b) for a, b in zip(prices, reviews, strict=True)])
    fit = qnpipe.fit()
    assert sets(fit) == [("prices", "reviews")]
    assert fit.parameters.set_index("station").demand["reviews"] == approx(reviews.mean(), rel=0.01)
    assert response_time() == approx(0.01 + np.maximum(prices, reviews).mean(), rel=0.025)
    assert response_time(speedup={"prices": 4}) == approx(0.01 + np.maximum(prices / 4, reviews).mean(), rel=0.04)
    assert response_time(speedup={"reviews": 0.5}) == approx(0.01 + np.maximum(prices, 2 * reviews).mean(), rel=0.04)


def test_branches_that_are_slow_together_still_give_back_the_response_time(write, drawn):
    starts, prices, _ = drawn
    ingest_traces(write, starts, [fan_out(prices=time, reviews=0.8 * time) for time in prices])
    assert sets(qnpipe.fit()) == [("prices", "reviews")]
    assert response_time() == approx(0.01 + prices.mean(), rel=0.025)
    assert response_time(speedup={"prices": 10}) == approx(0.01 + 0.8 * prices.mean(), rel=0.025)


@pytest.mark.parametrize("other_class", ["page", "checkout"])
def test_calls_that_some_requests_make_in_turn_are_no_set(write, said, drawn, other_class):
    starts, prices, reviews = drawn
    every = 2 if other_class == "page" else 10
    requests = [
        fan_out(prices=a, reviews=b) if number % every else in_turn(other_class, a, b)
        for number, (a, b) in enumerate(zip(prices, reviews, strict=True))
    ]
    ingest_traces(write, starts, requests)
    fit = qnpipe.fit()
    assert (sets(fit), "prices" in said(fit, "parallel")) == ([], True)
    assert response_time() == approx(np.mean([call[2] for _, call in requests]), rel=0.02)


def test_a_message_that_nobody_waits_for_is_no_branch(write, drawn):
    calls = ("prices", 0.01, 0.05), ("reviews", 0.01, 0.04), ("reviews", 0.01, 0.03), ("mailer", 0.01, 0.3)
    ingest_traces(write, drawn[0], [("page", ("front", 0, 0.05, *calls))] * COUNT)
    assert sets(qnpipe.fit()) == [("prices", "reviews")]
    # The two calls to reviews run at once too, so they take 30 ms and not 50.
    assert (response_time(), response_time(speedup={"prices": 4})) == approx((0.05, 0.04), rel=0.01)


def test_a_monitored_branch_queues_under_load_that_the_traces_never_saw(write, counters):
    def simulate(rate, count):
        random = np.random.default_rng(5)
        starts, work = np.cumsum(random.exponential(1 / rate, count)), random.exponential(0.02, count)
        waits = np.zeros(count)
        for n in range(1, count):  # Lindley's recursion.
            waits[n] = max(waits[n - 1] + work[n - 1] - (starts[n] - starts[n - 1]), 0)
        return starts, work, waits + work

    starts, work, stays = simulate(10, 2400)
    ingest_traces(write, starts, [fan_out(prices=stay, reviews=0.06) for stay in stays])
    counters("db1/cpu", interval=10, busy_time=np.histogram(starts, np.arange(0, 231, 10), weights=work)[0])
    fit = qnpipe.fit(same={"prices": "db1/cpu"}, background={"db1/cpu": 0})
    assert [set(names) for names in sets(fit)] == [{"db1/cpu", "reviews"}]
    for rate in (10, 35):
        expected = 0.01 + np.maximum(simulate(rate, 100_000)[2], 0.06).mean()
        assert qnpipe.predict(rate=rate).system.response_time[0] == approx(expected, rel=0.08)
