"""Linearizer, Schweitzer, QNA and the variability correction. benchmarks/ has the larger studies."""

import numpy as np
import pytest
from msgspec.structs import replace
from pytest import approx

from benchmarks.solver_accuracy import approximation_errors, simulation_errors
from benchmarks.solver_references import closed_model
from qnpipe import Model, QnpipeError, Stage, Station, Workload, predict
from qnpipe.prediction import solve


def fcfs(workloads, **keys):
    return Model(workloads=workloads, stations={"s": Station(discipline="fcfs", **keys)})


@pytest.mark.parametrize(("most_servers", "tolerance"), [(1, 0.02), (16, 0.04)])
def test_linearizer_is_near_the_exact_throughput(most_servers, tolerance):
    errors = approximation_errors(most_servers, 10, most_states=2000)
    assert errors["linearizer"][0].max() < tolerance
    assert errors["linearizer"][0].mean() < errors["schweitzer"][0].mean() < 0.06


def test_schweitzer_solves_its_own_equations():
    # With 2 users, Q₁ = 2R₁/(R₁ + R₂) and Rₖ = Dₖ(1 + Qₖ/2) give Q₁² + 4Q₁ − 8 = 0.
    solution = solve(closed_model([[2, 1]], [1, 1], [0], [2]), solver="schweitzer")
    assert solution.station_queue_length[0, 0] == approx(np.sqrt(12) - 2)
    assert (solution.solver, solution.exact[0]) == (["schweitzer"], False)


@pytest.mark.parametrize("solver", ["linearizer", "schweitzer"])
def test_nobody_waits_while_servers_are_free(solver):
    solution = solve(closed_model([[1.0], [2.0]], [16], [0, 0], [8, 8]), solver=solver)
    assert solution.response_time[0] == approx([1, 2])


@pytest.mark.parametrize("users", [10**6, 10**9, 10**12])
@pytest.mark.parametrize("load", [0.5, 1, 2])
def test_huge_populations_are_approximated(users, load):
    think = users / 100 / load
    solution = solve(closed_model([[0.08, 0.005], [0.08, 0.002]], [16, 1], [think] * 2, [users] * 2))
    assert not solution.exact[0]
    assert solution.throughput.sum() == approx(200 * min(load, 1), rel=2e-3)


def test_a_sweep_is_exact_as_far_as_it_can_be():
    result = predict(model=closed_model([[0.01]], [1], [1], [1]), users=[10, 10**9, 1000])
    assert list(result.system.solver) == ["mva", "schweitzer", "mva"]
    assert list(result.system.exact) == [True, False, True]
    assert result.system.response_time[1] == approx(10**7 - 1)
    assert "1 of 3 scenarios is approximated by schweitzer: an exact solve would take too" in result.warnings[0]


@pytest.mark.parametrize("solver", ["mva", "convolution"])
@pytest.mark.parametrize("users", [[10**9], [50] * 8])
def test_an_exact_solve_that_is_too_large_is_refused(solver, users):
    with pytest.raises(QnpipeError, match=r"more than 2 GB.*linearizer"):
        solve(closed_model([[0.01]] * len(users), [1], [1] * len(users), users), solver=solver)


@pytest.mark.parametrize("scv", [0, 0.5, 4])
def test_one_open_station_follows_pollaczek_and_khinchine(scv):
    solution = solve(fcfs({"w": Workload(rate=8)}, service_time=0.1, service_scv=scv))
    assert solution.waiting_time[0, 0] == approx(0.1 * 0.8 / 0.2 * (1 + scv) / 2)
    assert (solution.solver, solution.exact[0]) == (["qna"], False)


@pytest.mark.parametrize(
    "workloads",
    [
        {"w": Workload(rate=5, mix={"a": 0.8, "b": 0.2})},
        {"a": Workload(rate=4), "b": Workload(rate=1)},
        {"w": Workload(users=50_000, think_time=10_000, mix={"a": 0.8, "b": 0.2})},
        {"a": Workload(users=40_000, think_time=10_000), "b": Workload(users=10_000, think_time=10_000)},
        {"a": Workload(users=40_000, think_time=10_000), "b": Workload(rate=1)},
    ],
)
def test_classes_at_an_fcfs_station_wait_equally_long(workloads):
    solution = solve(fcfs(workloads, service_time={"a": 0.05, "b": 0.4}))
    wait = (4 * 0.05**2 + 1 * 0.4**2) / (1 - 0.6)
    assert solution.class_response_time[0] == approx([0.05 + wait, 0.4 + wait], rel=2e-3)
    assert not solution.exact[0]


def test_fcfs_with_one_exponential_time_for_all_classes_is_exact():
    workloads = {"a": Workload(users=3, think_time=1), "b": Workload(users=2, think_time=1)}
    assert solve(fcfs(workloads, service_time=0.1, visits={"a": 1, "b": 7})).exact[0]


@pytest.mark.parametrize("solver", ["auto", "mva", "linearizer"])
@pytest.mark.parametrize("scv", [0, 9])
def test_the_closed_correction_is_right_for_one_user_and_at_saturation(solver, scv):
    model = fcfs({"w": Workload(users=1, think_time=1)}, service_time=0.1, service_scv=scv, background=0.2)
    solution = solve(model, [1, 5, 10, 20, 2000], solver=solver)
    assert solution.response_time[0, 0] == approx(0.125)
    assert solution.throughput[-1, 0] == approx(8, rel=1e-3)
    assert (np.diff(solution.throughput[:, 0]) > -1e-6).all() and solution.throughput.max() < 8 + 1e-6
    assert not solution.exact.any()


def test_coxian_stages_matter_only_under_fcfs():
    stages = (Stage(time=0.05, proceed=0.1), Stage(time=0.5))
    model = fcfs({"w": Workload(rate=5)}, stages=stages)
    second_moment = 2 * 0.05**2 + 0.1 * (2 * 0.05 * 0.5 + 2 * 0.5**2)
    assert solve(model).waiting_time[0, 0] == approx(5 * second_moment / (2 * 0.5))
    for discipline in ("ps", "lcfs-pr"):
        solution = solve(replace(model, stations={"s": Station(stages=stages, discipline=discipline)}))
        assert solution.response_time[0, 0] == approx(0.2) and solution.exact[0]


def test_bursty_arrivals_follow_kingman_and_are_not_exact():
    solution = solve(fcfs({"w": Workload(rate=9.9, arrival_scv=5)}, service_time=0.1))
    assert solution.waiting_time[0, 0] == approx(9.9 * 3, rel=0.01)
    assert not solution.exact[0]


def test_qna_is_jackson_where_that_is_exact(data):
    jackson, qna = (predict(model=data / "models/machine-shop.toml", solver=name) for name in ("jackson", "qna"))
    assert list(qna.system.response_time) == approx(list(jackson.system.response_time))


@pytest.mark.parametrize(("closed", "duration"), [(False, 12_000), (True, 3000)])
def test_mean_and_p95_are_near_a_simulation(closed, duration):
    errors = simulation_errors([1, 2], duration, closed=closed)
    assert np.abs([errors["response_time"], errors["response_time_p95"]]).max() < 0.15
