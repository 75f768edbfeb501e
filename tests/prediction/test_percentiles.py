import mpmath
import numpy as np
import pytest
from pytest import approx
from scipy import optimize, stats

from qnpipe import Model, Station, Workload, predict

LEVELS = np.array([0.5, 0.95, 0.99])


def percentiles(stations, workload, table="system", **keys):
    result = predict(model=Model(workloads={"w": workload}, stations=stations, **keys))
    return getattr(result, table)[["response_time_p50", "response_time_p95", "response_time_p99"]].to_numpy()


@pytest.mark.parametrize(("servers", "rate"), [(1, 0.8), (2, 1.0), (4, 3.6), (16, 3.0), (3, 0.0)])
def test_one_mmm_station_is_exact(servers, rate):
    busy = rate**servers / mpmath.factorial(servers) * servers / (servers - rate)
    delayed = busy / (busy + sum(rate**n / mpmath.factorial(n) for n in range(servers)))

    def beyond(time):
        waited = mpmath.quad(lambda s: mpmath.exp(-s) * delayed * mpmath.exp((rate - servers) * (time - s)), [0, time])
        return float(mpmath.exp(-time) + waited)

    [found] = percentiles({"s": Station(service_time=1, servers=servers, discipline="fcfs")}, Workload(rate=rate))
    assert [beyond(time) for time in found] == approx(1 - LEVELS, rel=1e-11)


def test_equal_queues_in_series_give_an_erlang_time():
    stations = {name: Station(service_time=0.1, discipline="fcfs") for name in "abc"}
    assert percentiles(stations, Workload(rate=5))[0] == approx(stats.gamma.ppf(LEVELS, 3, scale=0.2), rel=0.01)


def test_a_ring_of_equal_queues_gives_an_erlang_cycle():
    stations = {name: Station(service_time=1, discipline="fcfs") for name in "abcd"}
    assert percentiles(stations, Workload(users=12))[0] == approx(stats.gamma.ppf(LEVELS, 15), rel=0.02)


def test_a_constant_delay_has_no_spread():
    stations = {"s": Station(kind="delay", demand=0.3, service_scv=0)}
    assert percentiles(stations, Workload(rate=5))[0] == approx([0.3] * 3, rel=1e-4)


def test_a_workload_mixes_its_classes_distributions():
    stations = {"s": Station(kind="delay", demand={"quick": 0.01, "slow": 1.0})}
    workload = Workload(rate=5, mix={"quick": 0.9, "slow": 0.1})

    def excess(time, level):
        return 0.9 * np.exp(-time / 0.01) + 0.1 * np.exp(-time) - (1 - level)

    assert percentiles(stations, workload, "classes") == approx(np.outer([0.01, 1], -np.log(1 - LEVELS)), rel=1e-4)
    expected = [optimize.brentq(excess, 0, 10, args=(level,)) for level in LEVELS]
    assert percentiles(stations, workload)[0] == approx(expected, rel=1e-4)


def test_a_rare_slow_branch_shows_in_the_tail_only():
    stations = {"cache": Station(kind="delay", service_time=0.01), "disk": Station(kind="delay", service_time=1)}
    routing = {"w": {"in": {"cache": 1}, "cache": {"disk": 0.1, "out": 0.9}, "disk": {"out": 1}}}
    [found] = percentiles(stations, Workload(rate=1), routing=routing)
    assert found == approx([0.0081, np.log(2) + 0.01, np.log(10) + 0.01], rel=0.05)


def test_a_little_open_work_does_not_widen_a_saturated_closed_queue():
    workloads = {"users": Workload(users=1000, think_time=0.1), "calls": Workload(rate=1)}
    model = Model(workloads=workloads, stations={"s": Station(service_time=0.01, discipline="fcfs")})
    system = predict(model=model).system
    # Each waits for about 1,000 exponential services, whose sum has a spread of 1/√1000.
    assert list(system.response_time_p95 / system.response_time) == approx([1 + 1.645 / 1000**0.5] * 2, rel=0.005)
