"""Pools, against birth–death chains in exact fractions, hand arithmetic and an independent simulator."""

import math
from fractions import Fraction

import numpy as np
import pyarrow.parquet as pq
import pytest
from pytest import approx

import qnpipe
from benchmarks.pool_accuracy import errors, loaded
from benchmarks.pool_simulator import simulate
from qnpipe import Model, Parallel, Pool, QnpipeError, Station, UsageError, Workload, predict, size
from qnpipe.prediction import solve


def delay(demand, **more):
    return Station(kind="delay", demand=demand, **more)


def pooled(workload, stations, **pools):
    return Model(workloads={"w": workload}, stations=stations, pools=pools)


def birth_death(up, down, last):
    weights = [Fraction(1)]
    for n in range(last):
        weights.append(weights[-1] * up(n) / down(n + 1))
    total = sum(weights)
    return np.array([float(weight / total) for weight in weights])


def test_a_pool_around_a_delay_is_an_mmm_queue():
    # Erlang's C for 2 servers at a load of 1.5 is 9/14.
    result = predict(model=pooled(Workload(rate=3), {"call": delay(0.5)}, workers=Pool(size=2, holds=["call"])))
    system, pool = result.system.iloc[0], result.pools.iloc[0]
    assert (system.response_time, system.waiting_time) == approx((0.5 + 9 / 14, 9 / 14), rel=1e-9)
    assert (system.max_throughput, system.bottleneck, system.lost) == (approx(4), "workers", 0)
    assert list(pool[["utilization", "waiting_time", "holding_time"]]) == approx([0.75, 9 / 14, 0.5], rel=1e-9)
    assert result.stations.response_time[0] == approx(0.5)
    # P(T > t) = e^(−2t) + 2·C·(e^(−t) − e^(−2t)).
    tail = [math.exp(-2 * t) + 9 / 7 * (math.exp(-t) - math.exp(-2 * t)) for t in system.filter(regex=r"_p\d")]
    assert tail == approx([0.5, 0.05, 0.01], rel=0.06)


def test_users_at_a_pool_are_the_machine_repair_model():
    chances = birth_death(lambda n: Fraction(20 - n, 2), lambda n: 2 * min(n, 3), 20)
    throughput = chances @ (20 - np.arange(21)) / 2
    solution = solve(pooled(Workload(users=20, think_time=2), {"call": delay(0.5)}, p=Pool(size=3, holds=["call"])))
    assert solution.throughput.item() == approx(throughput, rel=1e-9)
    assert solution.response_time.item() == approx(20 / throughput - 2, rel=1e-9)


@pytest.mark.parametrize("workload", [Workload(rate=20), Workload(users=30, think_time=1)])
def test_a_pool_that_never_fills_changes_nothing(workload):
    stations = {
        "cpu": Station(demand=0.05, servers=2, background=0.3),
        "db": Station(demand=0.06, replicas=3),
        "call": delay(0.1),
    }
    plain, roomy = (
        solve(pooled(workload, stations)),
        solve(pooled(workload, stations, p=Pool(size=400, holds=list(stations)))),
    )
    for measure in ("response_time", "utilization", "station_queue_length", "max_throughput"):
        assert getattr(roomy, measure) == approx(getattr(plain, measure), rel=1e-6, nan_ok=True)
    assert roomy.bottlenecks() == ("cpu",)


def test_open_and_closed_work_that_cost_alike_share_a_pool_as_they_would_its_servers():
    workloads = {"users": Workload(users=6, think_time=1), "api": Workload(rate=2)}
    servers = solve(Model(workloads=workloads, stations={"s": Station(demand=0.4, servers=3, discipline="fcfs")}))
    tokens = solve(Model(workloads=workloads, stations={"s": delay(0.4)}, pools={"p": Pool(size=3, holds=["s"])}))
    assert tokens.response_time == approx(servers.response_time, rel=1e-6)
    assert tokens.max_throughput[0] == approx([5.5, 7.5])


def test_a_lone_user_does_not_queue_behind_itself():
    workloads = {"batch": Workload(users=1), "people": Workload(users=50, think_time=1)}
    stations = {"cpu": Station(demand={"batch": 0.5, "people": 0.01})}
    exact = solve(Model(workloads=workloads, stations=stations))
    roomy = solve(Model(workloads=workloads, stations=stations, pools={"p": Pool(size=60, holds=["cpu"])}))
    assert roomy.response_time == approx(exact.response_time, rel=0.05)


def test_users_who_retry_soon_keep_the_pool_full_and_at_once_are_refused():
    stations, pool = {"s": delay(0.1)}, Pool(size=2, holds=["s"], queue_limit=1)
    solution = solve(pooled(Workload(users=9, think_time=1e-6), stations, p=pool))
    assert (solution.throughput.item(), solution.response_time.item()) == approx((20, 0.15), rel=1e-4)
    with pytest.raises(QnpipeError, match="Give a think_time"):
        solve(pooled(Workload(users=9), stations, p=pool))


def test_a_single_thread_is_pollaczek_and_khinchines_queue_and_its_classes_wait_alike():
    workload = Workload(rate=4, mix={"a": 0.75, "b": 0.25})
    stations = {"cpu": Station(demand={"a": 0.05, "b": 0.25}), "call": delay(0.1, service_scv=0)}
    solution = solve(pooled(workload, stations, thread=Pool(size=1, holds=["cpu", "call"])))
    wait = 4 * (0.75 * (0.15**2 + 0.05**2) + 0.25 * (0.35**2 + 0.25**2)) / (2 * (1 - 0.8))
    assert solution.class_response_time[0] == approx([wait + 0.15, wait + 0.35], rel=1e-9)
    assert (solution.max_throughput.item(), solution.bottlenecks()) == (approx(5), ("thread",))


@pytest.mark.parametrize("scv", [0, 4])
@pytest.mark.parametrize("workers", [11, 201])
def test_a_lock_keeps_pollaczek_and_khinchines_wait_inside_a_pool(scv, workers):
    pools = {"lock": Pool(size=1, holds=["row"]), "workers": Pool(size=workers, holds=["row"])}
    solution = solve(pooled(Workload(rate=8), {"row": delay(0.1, service_scv=scv)}, **pools))
    assert solution.response_time.item() == approx(0.1 + 0.4 * (1 + scv) / 2, rel=1e-6)


def test_only_requests_that_visit_take_a_token():
    # A quarter of 8/s hold the lock for 0.25 s: M/M/1 at half load, whose wait is 0.25 s.
    stations = {"row": Station(kind="delay", service_time=0.25, visits=0.25), "call": delay(1.0)}
    result = predict(model=pooled(Workload(rate=8), stations, lock=Pool(size=1, holds=["row"])))
    assert result.system.response_time[0] == approx(1 + 0.25 * 0.5, rel=1e-9)
    assert list(result.pools.iloc[0][["waiting_time", "holding_time", "throughput"]]) == approx([0.25, 0.25, 2])


@pytest.mark.parametrize("db", [delay(0.1), Station(demand=0.1, servers=40)])
def test_a_lock_holds_up_only_the_class_that_takes_it(db):
    workload = Workload(rate=20, mix={"browse": 0.75, "buy": 0.25})
    solution = solve(pooled(workload, {"db": db}, lock=Pool(size=1, holds=["db"], classes=["buy"])))
    assert solution.class_response_time[0] == approx([0.1, 0.2], rel=1e-4)
    assert (solution.max_throughput.item(), solution.bottlenecks()) == (approx(40, rel=1e-4), ("lock",))


@pytest.mark.parametrize("scv", [0, 4])
def test_variable_holding_times_move_a_shared_locks_wait_and_not_its_capacity(scv):
    workload, db = (
        Workload(rate=20, mix={"browse": 0.75, "buy": 0.25}),
        Station(demand=0.1, servers=40, service_scv=scv),
    )
    solution = solve(pooled(workload, {"db": db}, lock=Pool(size=1, holds=["db"], classes=["buy"])))
    assert solution.class_response_time[0] == approx([0.1, 0.1 + 0.1 * (1 + scv) / 2], rel=1e-4)
    assert solution.max_throughput.item() == approx(40, rel=1e-4)


def test_a_lock_inside_a_pool_is_the_limit_until_the_pool_is_smaller():
    # Two tokens at a delay of 0.3 and a server of 0.1, by MVA: 2/(0.3 + 0.1·1.25).
    model = pooled(
        Workload(rate=1),
        {"call": delay(0.3), "row": delay(0.1)},
        lock=Pool(size=1, holds=["row"]),
        workers=Pool(size=2, holds=["call", "row"]),
    )
    system = predict(model=model, pool={"workers": [2, 50]}).system
    assert list(system.max_throughput) == approx([2 / 0.425, 10])
    assert list(system.bottleneck) == ["workers", "lock"]


def test_an_overloaded_pool_has_no_response_time_and_leaves_its_cpu_idle():
    model = pooled(
        Workload(rate=1), {"cpu": Station(demand=0.02), "call": delay(0.08)}, p=Pool(size=1, holds=["cpu", "call"])
    )
    result = predict(model=model, rate=[9, 10, 15], solver="flow-equivalent")
    assert list(result.system.stable) == [True, False, False]
    assert list(result.system.throughput) == approx([9, 10, 10])
    assert (
        list(result.system.response_time.isna()) == list(result.system.response_time_p95.isna()) == [False, True, True]
    )
    assert list(result.pools.utilization) == approx([0.9, 1, 1.5])
    assert list(result.stations.utilization[::2]) == approx([0.18, 0.2, 0.2])
    assert "more than p can serve" in result.warnings[0]


def test_a_pool_shields_a_station_that_slows_as_it_fills():
    station = Station(demand=0.1, speeds=(1, 2, 1, 0.5))
    solution = solve(pooled(Workload(rate=15), {"db": station}, p=Pool(size=2, holds=["db"])))
    assert solution.stable.all() and solution.max_throughput.item() == approx(20)


def test_the_shop_behind_its_workers_has_the_tail_that_was_simulated():
    workload = Workload(users=140, think_time=1, mix={"item": 0.6, "search": 0.3, "checkout": 0.1})
    cpu = Station(demand={"item": 0.0054, "search": 0.0244, "checkout": 0.048})
    system = predict(model=pooled(workload, {"cpu": cpu}, workers=Pool(size=16, holds=["cpu"]))).system.iloc[0]
    assert list(system.filter(regex=r"_p\d")) == approx([1.06, 1.98, 2.90], rel=0.06)
    assert system.bottleneck == "cpu"


@pytest.mark.parametrize(("size", "limit", "rate"), [(1, 4, 1), (3, 0, 5), (4, 10, 8), (16, 100, 50)])
def test_a_queue_limit_is_the_mmmk_queue(size, limit, rate):
    chances = birth_death(lambda n: rate, lambda n: 2 * min(n, size), size + limit)
    served = rate * (1 - chances[-1])
    model = pooled(Workload(rate=rate), {"s": delay(0.5)}, p=Pool(size=size, holds=["s"], queue_limit=limit))
    system = predict(model=model).system.iloc[0]
    expected = [chances[-1], served, chances @ np.arange(len(chances)) / served]
    assert system.stable and [system.lost, system.throughput, system.response_time] == approx(expected, rel=1e-9)


@pytest.mark.parametrize(("size", "timeout", "rate"), [(1, 2, 1), (5, 1, 9), (5, 4, 25)])
def test_a_timeout_is_erlang_a(size, timeout, rate):
    waiting = np.maximum(np.arange(301) - size, 0)
    chances = birth_death(lambda n: rate, lambda n: 2 * min(n, size) + Fraction(max(n - size, 0), timeout), 300)
    lost = chances @ waiting / timeout / rate
    # Finding j ahead, a request moves up j + 1 places, each before it gives up.
    leaving = 2 * size + np.arange(1, 302 - size) / timeout
    wait = (chances[size:] * 2 * size / leaving) @ np.cumsum(1 / leaving) / (1 - lost)
    model = pooled(Workload(rate=rate), {"s": delay(0.5)}, p=Pool(size=size, holds=["s"], timeout=timeout))
    system = predict(model=model).system.iloc[0]
    expected = [lost, rate * (1 - lost), 0.5 + wait, chances @ np.arange(301)]
    assert [system.lost, system.throughput, system.response_time, system.queue_length] == approx(expected, rel=1e-9)


@pytest.mark.parametrize("rate", [0.8, 1.5])
def test_a_fixed_timeout_is_barrers_queue(rate):
    beyond = math.exp(-(1 - rate) * 3)
    model = pooled(Workload(rate=rate), {"s": delay(1.0)}, p=Pool(size=1, holds=["s"], timeout=3, timeout_scv=0))
    assert solve(model).lost.item() == approx((1 - rate) * rate * beyond / (1 - rate**2 * beyond), rel=1e-9)


def test_a_lost_request_has_used_the_stations_before_the_pool_and_none_after():
    stations = {"before": Station(demand=0.1), "held": delay(0.25), "after": Station(demand=0.3)}
    solution = solve(pooled(Workload(rate=4), stations, p=Pool(size=1, holds=["held"], queue_limit=0)))
    assert solution.lost.item() == approx(0.5)
    assert solution.utilization[0, [0, 2]] == approx([0.4, 0.6])


def test_priorities_are_cobhams():
    shares, demand = np.array([0.2, 0.3, 0.5]), np.array([0.3, 0.05, 0.1])
    station = Station(demand=dict(zip("abc", demand, strict=True)), discipline="priority", priority=["a", "b", "c"])
    above = np.append(0, np.cumsum(7 * shares * demand))
    expected = demand + 7 * shares @ demand**2 / ((1 - above[:-1]) * (1 - above[1:]))
    mixed = {"w": Workload(rate=7, mix=dict(zip("abc", shares, strict=True)))}
    apart = {name: Workload(rate=7 * share) for name, share in zip("abc", shares, strict=True)}
    for workloads in (mixed, apart):
        solution = solve(Model(workloads=workloads, stations={"s": station}))
        assert solution.class_response_time[0] == approx(expected, rel=1e-9)


def in_parallel(workload, **stations):
    return Model(workloads={"w": workload}, stations=stations, parallel={"calls": Parallel(stations=list(stations))})


def test_parallel_calls_take_the_slowest():
    system = predict(model=in_parallel(Workload(users=1), a=Station(demand=1), b=delay(2.0))).system.iloc[0]
    assert system.response_time == approx(1 + 2 - 2 / 3, rel=1e-4)
    below = [(1 - math.exp(-t)) * (1 - math.exp(-t / 2)) for t in system.filter(regex=r"_p\d")]
    assert 1 - np.array(below) == approx([0.5, 0.05, 0.01], rel=0.06)
    constant = in_parallel(Workload(rate=1), a=delay(1.0, service_scv=0), b=delay(1.1, service_scv=0))
    assert solve(constant).response_time.item() == approx(1.1)


def test_two_parallel_queues_are_flatto_and_hahns():
    model = in_parallel(
        Workload(rate=0.6), a=Station(demand=1, discipline="fcfs"), b=Station(demand=1, discipline="fcfs")
    )
    assert solve(model).response_time.item() == approx((12 - 0.6) / 8 / 0.4, rel=1e-4)


def test_parallel_calls_never_push_a_station_past_its_capacity():
    solution = solve(in_parallel(Workload(users=1), a=Station(demand=0.1), b=delay(1.0)), np.arange(1, 60))
    assert solution.throughput.max() == approx(10) and solution.throughput.max() <= 10 + 1e-9


def test_the_ranking_says_to_add_workers_and_how_many():
    stations = {"cpu": Station(demand=0.01), "call": delay(0.1)}
    model = pooled(Workload(users=100, think_time=0.5), stations, workers=Pool(size=4, holds=list(stations)))
    best = predict(model=model).ranking.iloc[0]
    # The CPU's idle share with K tokens is Erlang's B(K, 10): 1.3% at 17 and 0.7% at 18.
    assert list(best[["station", "change", "useful_size", "bottleneck"]]) == ["workers", "pool", 18, "cpu"]


def test_pools_are_written_and_bad_calls_are_refused(tmp_path):
    model = pooled(Workload(rate=1), {"call": delay(0.1)}, workers=Pool(size=2, holds=["call"]))
    predict(model=model, pool="1,3", out=tmp_path)
    assert pq.read_table(tmp_path / "pools.parquet")["size"].to_pylist() == [1, 3]
    with pytest.raises(UsageError, match="Did you mean 'workers'"):
        predict(model=model, pool="worker=2")
    with pytest.raises(UsageError, match="whole number"):
        predict(model=model, pool="workers=2.5")
    with pytest.raises(UsageError, match="does not solve a model with pools"):
        predict(model=model, solver="jackson")


def test_a_pool_with_a_lock_and_parallel_calls_agrees_with_a_simulation():
    model = loaded("lock", 1)
    model["pools"]["workers"] = {"size": 6, "holds": list(model["stations"])}
    model["pools"]["inner"]["holds"] = ["s1"]
    model["parallel"] = {"calls": {"stations": ["s0", "s1"]}}
    assert np.abs(errors(model, simulate(model, 5000, 1))[:4]).max() < 0.15


def test_sizing_counts_the_wait_for_a_token():
    # One thread around 0.1 s is an M/M/1 queue, whose mean is 0.5 s at 8/s.
    stations = {"cpu": Station(demand=0.1, servers=4)}
    load = size(model=pooled(Workload(rate=1), stations, p=Pool(size=1, holds=["cpu"])), goals="mean<500ms").load
    assert load.rate[0] == approx(8)


def test_where_requests_are_turned_away_the_pool_that_loses_them_ranks_first():
    """Two workers of 110 ms carry 18 a second of the 40 offered. More of them lengthen the waits at the CPU."""
    model = qnpipe.Model(
        workloads={"web": qnpipe.Workload(rate=40)},
        stations={"cpu": qnpipe.Station(demand=0.01), "remote": qnpipe.Station(kind="delay", demand=0.1)},
        pools={"workers": qnpipe.Pool(size=2, holds=("cpu", "remote"), queue_limit=0)},
    )
    assert qnpipe.predict(model=model).ranking.station[0] == "workers"
