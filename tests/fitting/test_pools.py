"""The systems come from a simulator that shares no code with the fit. Capacity is size over holding time."""

import json

import numpy as np
import pytest
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START, write
from benchmarks.pool_systems import Log, through_pool, with_pool, without_pool
from benchmarks.pools import write_access_log
from qnpipe.errors import UsageError
from qnpipe.fitting.estimation.pools.finding import find_pools, sample_bursts
from qnpipe.fitting.estimation.pools.floor import find_floor
from qnpipe.fitting.estimation.pools.lines import Line

COUNT = 3000


def bursts_of(log):
    return sample_bursts(log.arrival, log.completion, log.classes)


def arrivals(rate, seed=0):
    rng = np.random.default_rng(seed)
    return rng, np.cumsum(rng.exponential(1 / rate, COUNT))


def test_nobody_starts_until_all_but_one_less_than_the_size_of_those_ahead_have_left():
    line = Line(np.array([0.0, 1, 2, 3]), np.array([9.0, 4, 6, 8]), np.ones(4, dtype=bool), replicas=1)
    assert line.first_come(2).clip(0).tolist() == [0, 0, 4 - 2, 6 - 3]


@pytest.mark.parametrize(
    ("seed", "kind"), [(0, "whole"), (2, "fixed outside"), (4, "class lock"), (5, "shared inside"), (7, "replicas")]
)
def test_a_half_loaded_pool_gives_its_size_and_capacity(seed, kind):
    log = with_pool(seed, kind, COUNT)
    [pool] = find_pools(bursts_of(log), log.classes.max() + 1)
    assert pool.size == log.size
    assert pool.capacity(np.bincount(log.classes) / COUNT) == approx(log.capacity, rel=0.1)


@pytest.mark.parametrize("kind", ["delay", "shared", "shared and delay", "slow under load", "slow spells", "pauses"])
def test_other_slowness_is_no_pool(kind):
    assert find_pools(bursts_of(without_pool(1, kind, COUNT)), 3) == []


def test_the_floor_is_under_the_capacity_of_a_pool_that_never_filled():
    rng, arrival = arrivals(100)
    completion = through_pool(arrival, rng.gamma(4, 0.025, COUNT), 40)
    floor = find_floor(bursts_of(Log(arrival, completion, np.zeros(COUNT, dtype=int))))
    # Ten are present on average, and one arrival in a hundred finds 18.
    assert 16 <= floor.present <= 24
    assert 140 < floor.rate < 40 / 0.1


def test_workers_hold_the_monitored_cpu_and_more_of_them_add_capacity(workdir, counters):
    rng, arrival = arrivals(50)
    completion = through_pool(arrival, rng.gamma(4, 0.01, COUNT), 4)
    qnpipe.ingest(write_access_log(Log(arrival.round(3), completion.round(3), np.zeros(COUNT, dtype=int)), workdir))
    counters("cpu", interval=2, busy_time=0.002 * np.histogram(completion, np.arange(0, 57, 2))[0])
    fit = qnpipe.fit()
    assert fit.pools[["pool", "size"]].to_numpy().tolist() == [["pool", 4]]
    assert fit.pools.holding_time[0] == approx(0.04, rel=0.05)
    assert (fit.bottleneck, fit.basis) == ("pool", "estimated")
    assert "cpu" in fit.model.pools["pool"].holds
    assert "hidden" not in fit.model.stations
    assert fit.max_throughput_low < 100 < fit.max_throughput_high < 120
    assert qnpipe.predict(pool={"pool": 8}).system.max_throughput[0] == approx(200, rel=0.1)
    assert qnpipe.fit(pool={"workers": 4}).bottleneck == "workers"


def test_a_lock_of_one_class_is_taken_by_that_class_alone(workdir):
    log = with_pool(4, "class lock", COUNT)
    qnpipe.ingest(write_access_log(log, workdir))
    fit = qnpipe.fit()
    assert (fit.model.pools["pool"].size, fit.model.pools["pool"].classes) == (1, ("GET /c",))
    assert fit.max_throughput == approx(log.capacity, rel=0.1)


def test_traces_show_which_service_has_the_pool(write):
    rng, arrival = arrivals(50)
    asks = arrival[:1500] + rng.exponential(0.05, 1500)
    releases = through_pool(asks, rng.gamma(4, 0.01, 1500), 4)
    spans = []
    for k, (opens, asked, closes) in enumerate(zip(arrival, asks, releases, strict=False)):
        for number, service, since in ((1, "front", opens), (2, "db", asked)):
            span = {"traceId": f"{k + 1:016x}", "id": f"{number:016x}", "name": "page", "kind": "SERVER"}
            span |= {"timestamp": round((START + since) * 1e6), "duration": round((closes - since) * 1e6)}
            parent = {"parentId": f"{1:016x}"} if service == "db" else {}
            spans.append(span | parent | {"localEndpoint": {"serviceName": service}})
    qnpipe.ingest(write("traces.json", json.dumps(spans)), sample_rate=1)
    fit = qnpipe.fit()
    assert {name: (pool.size, pool.holds) for name, pool in fit.model.pools.items()} == {"db_pool": (4, ("db",))}
    assert fit.max_throughput == approx(100, rel=0.1)


def test_a_given_size_needs_only_counters(counters, said):
    rates = np.linspace(10, 60, 6)
    counters(throughput=rates, response_time=0.1)
    counters("cpu", utilization=0.001 * rates)
    assert qnpipe.fit().pools.empty
    fit = qnpipe.fit(pool={"workers": 20})
    assert (fit.bottleneck, fit.max_throughput) == ("workers", approx(20 / 0.1, rel=0.03))
    assert "no burst shows" in said(fit, "pool")


@pytest.mark.parametrize("size", [0, "2.5", "many", -1])
def test_a_size_must_be_a_whole_number(size):
    with pytest.raises(UsageError, match="--pool workers"):
        qnpipe.fit(pool={"workers": size})


def test_five_real_workers_show_at_half_load(corpus):
    qnpipe.ingest(sorted((corpus.parent / "recordings/gunicorn-5/light").iterdir()))
    fit = qnpipe.fit()
    assert fit.pools["size"].tolist() == [5]
    assert fit.max_throughput == approx(117, rel=0.15)


@pytest.mark.parametrize("given", [None, {"row": 1}])
def test_a_lock_is_found_in_a_plain_table_of_requests_too(given):
    log = with_pool(4, "class lock", COUNT)
    times = {"arrival": START + log.arrival, "completion": START + log.completion}
    qnpipe.ingest(write("requests.parquet", **times, **{"class": [f"c{k}" for k in log.classes]}))
    fit = qnpipe.fit(pool=given)
    assert fit.pools["size"].tolist() == [log.size]
    assert fit.max_throughput == approx(log.capacity, rel=0.15)
