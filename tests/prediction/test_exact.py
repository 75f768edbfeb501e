"""The exact solvers against a Markov chain and against high-precision arithmetic."""

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from benchmarks.solver_references import MarkovChain, buzen, closed_model, high_precision, tiers
from qnpipe import Model, Station, Workload, predict
from qnpipe.prediction import solve

TWO = {"a": Workload(users=3, think_time=1.0), "b": Workload(users=2)}
ONE = {"a": Workload(users=4, think_time=0.5)}
MIXED = {"a": Workload(users=3, think_time=0.5), "b": Workload(rate=0.6)}
UNEQUAL = {"a": 0.3, "b": 0.7}

SMALL = {
    "single servers": (TWO, [Station(demand=UNEQUAL), Station(demand=0.4), Station(demand={"a": 0.2})]),
    "several servers": (TWO, [Station(demand=UNEQUAL, servers=2), Station(demand=0.9, servers=3)]),
    "fractions": (TWO, [Station(demand=UNEQUAL, servers=2.5), Station(demand=0.1, servers=0.5)]),
    "more servers than users": (TWO, [Station(demand=UNEQUAL, servers=9), Station(demand=0.2)]),
    "speeds": (TWO, [Station(demand=UNEQUAL, speeds=(1, 2.5, 0.8)), Station(demand=0.3, kind="delay")]),
    "replicas": (ONE, [Station(demand=0.9, servers=2, replicas=2), Station(demand=0.4, replicas=3)]),
    "replicas of two workloads": (TWO, [Station(demand=UNEQUAL, servers=2, replicas=2), Station(demand=0.1)]),
    "three workloads": (
        {"a": Workload(users=1), "b": Workload(users=3, think_time=2.0), "c": Workload(users=2)},
        [Station(demand={**UNEQUAL, "c": 1.0}, servers=2), Station(demand={"a": 0.5, "c": 0.1})],
    ),
    "a workload with no users": (
        {**ONE, "b": Workload(users=0)},
        [Station(demand=UNEQUAL, servers=2), Station(demand={"b": 1.0})],
    ),
    "background": (ONE, [Station(demand=0.8, servers=3, background=0.7), Station(demand=0.1)]),
    "background on a fraction": (ONE, [Station(demand=0.1, servers=0.8, background=0.2)]),
    "background and speeds": (ONE, [Station(demand=0.5, speeds=(1, 1.7, 2.2), background=0.5)]),
    "mixed": (MIXED, [Station(demand=UNEQUAL, servers=2.5), Station(demand={"a": 0.2})]),
    "mixed single servers": (MIXED, [Station(demand={"a": 0.3, "b": 0.4}), Station(demand={"a": 0.2})]),
    "mixed with background": (MIXED, [Station(demand=UNEQUAL, servers=3, background=0.3)]),
}


@pytest.mark.parametrize("case", SMALL)
def test_mva_convolution_and_the_markov_chain_agree(case):
    workloads, stations = SMALL[case]
    model = Model(workloads=workloads, stations=dict(zip("xyz", stations, strict=False)))
    chain = MarkovChain(model, most_open=32)
    for solver in ("mva", "convolution"):
        result = predict(model=model, solver=solver, distributions=True)
        for row in result.station_classes.itertuples():
            assert row.queue_length == approx(chain.queue_length(row.station, row.workload), rel=1e-9)
        for row in result.stations.dropna(subset="utilization").itertuples():
            assert row.utilization == approx(chain.utilization(row.station), rel=1e-9)
    for station, rows in result.distributions.groupby("station"):
        expected = chain.distribution(station)[:10]
        assert rows.probability.to_numpy()[: len(expected)] == approx(expected, abs=1e-10)
        assert rows.probability @ rows.jobs == approx(chain.queue_length(station), rel=1e-9)
    likeliest = chain.probability.argmax()
    state = {name: chain.jobs(name)[likeliest] for name in model.stations}
    same = np.all([chain.jobs(name) == count for name, count in state.items()], axis=0)
    assert result.state_probability(state) == approx(chain.probability[same].sum(), rel=1e-9)


def assert_matches(model, reference, solver="auto"):
    solution = solve(model, solver=solver)
    assert solution.throughput[0] == approx(reference.throughput, rel=1e-9, abs=0)
    assert solution.response_time[0] == approx(reference.response_time, rel=1e-9, abs=0)
    assert solution.station_queue_length[0] == approx(reference.queue_length, rel=1e-9, abs=0)


@pytest.mark.parametrize("seed", range(4))
def test_many_servers_and_users_match_high_precision(seed):
    model = tiers(seed)
    assert_matches(model, buzen(model))


def test_two_classes_of_60_users_on_16_servers_match_high_precision():
    model = closed_model([[0.1, 0.004], [0.2, 0.002]], [16, 1], [0.5, 1.0], [60, 60])
    reference = high_precision(model, digits=80)
    assert_matches(model, reference)
    assert_matches(model, reference, "mva")


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 3600])
def test_the_time_unit_changes_nothing(unit):
    def scaled(factor):
        demand = np.array([[0.64, 0.3, 0.005], [0.1, 0.9, 0.0]]) * factor
        return solve(closed_model(demand, [64, 32, 1], [2 * factor, factor], [300, 20]))

    assert scaled(unit).response_time / unit == approx(scaled(1).response_time, rel=1e-11)
    assert scaled(unit).station_queue_length == approx(scaled(1).station_queue_length, rel=1e-11)


@pytest.mark.parametrize("servers", [1, 12])
def test_a_sweep_gives_what_each_load_gives_alone(servers):
    model = closed_model([[0.002 * servers, 0.001]], [servers, 1], [10], [1])
    sweep = solve(model, np.arange(10_001))
    assert (sweep.throughput <= sweep.max_throughput).all()
    for users in (0, 1, 2, 4999, 10_000):
        assert sweep.station_queue_length[users] == approx(solve(model, users).station_queue_length[0], rel=1e-10)


def test_a_million_populations_are_solved_exactly():
    solution = solve(closed_model([[0.01, 0.01]] * 4, [1, 1], [0] * 4, [31] * 4))
    assert solution.exact[0]
    assert solution.throughput.sum() == approx(124 / 125 / 0.01, rel=1e-12)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_million_replicas_hardly_queue(servers):
    model = closed_model([[1.0]], [servers], [0], [100], replicas=10**6)
    solution = solve(model)
    assert solution.exact[0]
    assert solution.waiting_time[0, 0] == approx(99e-6 if servers == 1 else 99 * 98e-12 / 4, rel=1e-3)


def test_replicas_are_the_same_as_stations_written_out():
    copies = closed_model([[0.05] * 12], [3] * 12, [1], [150])
    replicated = replace(copies, stations={"s": Station(demand=0.6, servers=3, replicas=12)})
    assert solve(replicated).response_time == approx(solve(copies).response_time, rel=1e-11)


def test_background_on_one_server_stretches_demand():
    loaded = closed_model([[0.02, 0.01]], [1, 1], [1], [60], background=0.2)
    stretched = closed_model([[0.025, 0.0125]], [1, 1], [1], [60])
    assert solve(loaded).response_time == approx(solve(stretched).response_time, rel=1e-12)
    assert solve(loaded).max_throughput[0, 0] == approx(40)
