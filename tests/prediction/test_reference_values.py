"""The worked examples of the texts, with their errors corrected."""

from math import factorial

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from benchmarks.solver_references import closed_model
from qnpipe import Model, Station, Workload, load_model, predict


def three_queues(data, rates=(800, 600, 700), as_one_server=False):
    model = load_model(data / "models/three-queues.toml")
    stations = {
        name: replace(station, servers=1, service_time=1 / (rate * station.servers))
        if as_one_server
        else replace(station, service_time=1 / rate)
        for (name, station), rate in zip(model.stations.items(), rates, strict=True)
    }
    return replace(model, stations=stations)


def one_station(rate, **keys):
    return Model(workloads={"w": Workload(rate=rate)}, stations={"s": Station(**keys)})


def test_mm1(data):
    result, rho = predict(model=data / "models/mm1.toml", distributions=True), 0.75
    station, probability = result.stations.iloc[0], result.distributions.probability.to_numpy()
    assert station.utilization == approx(rho)
    assert station.queue_length == approx(rho / (1 - rho))
    assert station.number_waiting == approx(rho**2 / (1 - rho))
    assert station.waiting_time == approx(0.3)
    assert station.wait_probability == approx(rho)
    assert probability == approx((1 - rho) * rho ** np.arange(len(probability)))
    assert probability[2:].sum() == approx(rho**2)
    assert result.system.equivalent_service_time[0] == approx(0.1)


@pytest.mark.parametrize("solver", ["mva", "convolution"])
def test_two_stations_with_one_to_three_users(data, solver):
    stations = predict(model=data / "models/two-stations.toml", users="1:3", solver=solver).stations
    assert list(stations.response_time) == approx([1, 1, 5 / 3, 4 / 3, 17 / 7, 11 / 7], rel=1e-13)
    assert list(stations.queue_length) == approx([2 / 3, 1 / 3, 10 / 7, 4 / 7, 34 / 15, 11 / 15], rel=1e-13)
    assert list(stations.throughput) == approx([2 / 3, 1 / 3, 6 / 7, 3 / 7, 14 / 15, 7 / 15], rel=1e-13)


def test_ring_of_equal_stations_which_all_tie(data):
    result = predict(model=data / "models/ring.toml", users="1:40")
    assert list(result.system.throughput) == approx([users * 2 / (3 + users) for users in range(1, 41)])
    assert result.stations.is_bottleneck.all()
    assert set(result.system.bottleneck) == {"a"}


@pytest.mark.parametrize(
    ("rates", "utilization", "queues", "response_time", "as_one_server"),
    [
        ((800, 800, 700), (0.5625, 0.5625, 0.514286), (2.560086, 3.574580, 2.723142), 0.00984201, 3.630252),
        ((800, 600, 700), (0.5625, 0.75, 0.514286), (2.560086, 5.764956, 2.723142), 0.01227576, 5.344538),
    ],
)
def test_three_queues(data, rates, utilization, queues, response_time, as_one_server):
    result = predict(model=three_queues(data, rates))
    assert list(result.station_classes.visits) == approx([2, 3, 2])
    assert list(result.stations.utilization) == approx(utilization, abs=1e-6)
    assert list(result.stations.queue_length) == approx(queues, abs=1e-6)
    assert result.system.response_time[0] == approx(response_time, abs=1e-8)
    assert predict(model=three_queues(data, rates, True)).system.queue_length[0] == approx(as_one_server, abs=1e-6)


def test_three_queues_overloaded_have_no_times(data):
    result = predict(model=three_queues(data, (800, 600, 600)), rate=1500)
    system = result.system.iloc[0]
    assert list(result.stations.utilization) == approx([0.9375, 1.25, 1])
    assert list(result.stations.queue_length.isna()) == [False, True, True]
    assert (system.stable, system.bottleneck) == (False, "q2")
    assert system.max_throughput == system.throughput == approx(1200)
    assert result.system[["response_time", "queue_length", "response_time_p95"]].isna().all(axis=None)
    assert "q2, q3" in result.warnings[0] and "1200/s" in result.warnings[0]


def test_three_queues_highest_rate_with_more_servers(data):
    result = predict(model=three_queues(data), servers={"q2": "6:8"})
    assert list(result.system.max_throughput) == approx([1200, 1400, 1600])
    assert list(result.stations.query("is_bottleneck").station) == ["q2", "q2", "q1", "q2"]


def test_joint_probability_is_the_product_of_the_three_factors(data):
    result = predict(model=three_queues(data, (800, 800, 700), as_one_server=True))
    rho = np.array([0.5625, 0.5625, 18 / 35])
    assert result.state_probability({"q1": 1, "q2": 0, "q3": 2}) == approx(np.prod((1 - rho) * rho ** [1, 0, 2]))
    # The text evaluates the same formula at the mean queue lengths, which are not whole numbers.
    empty = result.state_probability({"q1": 0, "q2": 0, "q3": 0})
    assert empty * np.prod(rho**result.stations.queue_length) == approx(0.01047, abs=1e-5)
    assert result.normalizing_constant() == approx(1 / np.prod(1 - rho))


def test_visit_ratios_of_the_central_server(data):
    visits = predict(model=data / "models/central-server.toml").station_classes.visits
    assert list(visits) == approx([4 / 3, 2 / 3, 1 / 3])


def test_machine_shop_rates_and_joint_state(data):
    result = predict(model=data / "models/machine-shop.toml")
    one, two, three, four = 0.1, 0.2, 0.3, 0.4
    rates = [2 * one + two + three + four, one + two + three + four, 2 * two + three + four, one + four]
    assert list(result.stations.throughput) == approx(rates)
    a, b, c, d = np.array(rates) * [0.5, 0.6, 1.0 / 2, 4.0 / 3]
    idle_c, idle_d = (1 - c) / (1 + c), 1 / (1 + 3 * d + 4.5 * d**2 + 4.5 * d**3 / (1 - d))
    single = a * (1 - a) * b**2 * (1 - b)
    crowded = single * 2 * c**3 * idle_c * 4.5 * d**2 * idle_d
    assert result.state_probability({"A": 1, "B": 2, "C": 3, "D": 2}) == approx(crowded)
    assert result.state_probability({"A": 1, "B": 2, "C": 0, "D": 1}) == approx(single * idle_c * 3 * d * idle_d)


def test_restaurant(data):
    rate, cook, eat, pay = 0.005, 120, 980, 100 / 3
    result = predict(model=data / "models/restaurant.toml")
    assert result.system.response_time[0] == approx(cook / (1 - rate * cook) + eat + pay / (1 - rate * pay))
    assert list(result.stations.utilization.isna()) == [False, True, False]


def test_throughput_and_distribution_follow_from_the_normalizing_constant(data):
    result = predict(model=data / "models/two-stations.toml", users=[2, 3], distributions=True)
    assert [result.normalizing_constant(scenario) for scenario in (1, 2)] == approx([4 + 2 + 1, 8 + 4 + 2 + 1])
    assert result.system.throughput[1] == approx(7 / 15)
    first = result.distributions.query("scenario == 2 and station == 'first'")
    assert list(first.probability) == approx([1 / 15, 2 / 15, 4 / 15, 8 / 15])
    assert result.state_probability({"first": 2, "second": 1}, scenario=2) == approx(4 / 15)
    assert result.state_probability({"first": 2, "second": 0}, scenario=2) == 0


@pytest.mark.parametrize("solver", ["auto", "mva"])
@pytest.mark.parametrize(
    ("tiers", "think", "users", "throughput", "response_time"),
    [
        ([(0.05, 32)], 1, 400, 380.9478522724889, 0.05001248232233967),
        ([(0.1, 16)], 1, 176, 153.06296492854344, 0.14985359183499808),
        ([(4, 8)], 10, 80, 2.0, 30.0),
        ([(0.16, 16), (0.05, 8), (0.004, 1)], 1, 120, 94.27683003452124, 0.27284720918235933),
        ([(0.64, 64), (0.3, 32), (0.005, 1)], 2, 300, 97.27789351806076, 1.0839483581570515),
    ],
)
def test_closed_networks_with_several_servers(solver, tiers, think, users, throughput, response_time):
    demand, servers = zip(*tiers, strict=True)
    system = predict(model=closed_model([demand], servers, [think], [users]), solver=solver).system.iloc[0]
    assert (system.throughput, system.response_time) == approx((throughput, response_time), rel=1e-10)
    assert system.exact


@pytest.mark.parametrize("solver", ["mva", "convolution"])
def test_response_time_does_not_cancel_at_light_load(solver):
    system = predict(model=closed_model([[1e-7]], [4], [1e5], [3]), solver=solver).system
    assert system.response_time[0] == approx(1e-7, rel=1e-13, abs=0)


@pytest.mark.parametrize(("large", "small", "users"), [(0.005, 0.003, 141), (50, 30, 182), (50, 30, 100_000)])
def test_convolution_neither_underflows_nor_overflows(large, small, users):
    result = predict(model=closed_model([[large, small]], [1, 1], [0], [users]), solver="convolution")
    assert result.system.throughput[0] == approx(1 / large, rel=1e-10)
    assert result.stations.queue_length[1] == approx(1.5, rel=1e-10)
    assert result.normalizing_constant(log=True) == approx(users * np.log(large) + np.log(2.5))


@pytest.mark.parametrize(("load", "servers", "delayed"), [(140, 150, 0.303529327652), (190, 200, 0.365263856563)])
def test_erlang_c(load, servers, delayed):
    station = predict(model=one_station(load, demand=1, servers=servers)).stations.iloc[0]
    assert station.wait_probability == approx(delayed, abs=1e-12)
    assert station.waiting_time == approx(delayed / (servers - load))


def test_an_open_delay_holds_a_poisson_number():
    result = predict(model=one_station(4, kind="delay", demand=0.5), distributions=True)
    assert list(result.distributions.probability[:9]) == approx([2**n / factorial(n) / np.e**2 for n in range(9)])
    assert result.system[["bottleneck", "max_throughput"]].isna().all(axis=None)


def test_four_replicas_are_slower_than_four_servers():
    assert predict(model=one_station(3.2, demand=1, replicas=4)).system.response_time[0] == approx(5)
    assert predict(model=one_station(3.2, demand=1, servers=4)).system.response_time[0] == approx(1.7455, abs=1e-4)
