"""A model against the levels that it was fitted on. Expected values are M/M/1's and the machine repairman's."""

import json
import math
from dataclasses import fields

import numpy as np
from msgspec.structs import replace
from pytest import approx

import qnpipe
from qnpipe import Model, Station, Workload
from qnpipe.fitting.checks.own_levels import check_own_levels
from qnpipe.fitting.cleaning.overload import overloaded
from qnpipe.fitting.data.laws import Laws
from qnpipe.fitting.data.levels import Levels
from qnpipe.model import load_model, save_model

RATES = np.array([10.0, 20.0, 30.0, 40.0])


def levels(loads, throughput, response, by_class=None):
    """Levels of 100 s each. `by_class` has the throughputs of the classes a and b."""
    loads, throughput, response = (np.array(values, dtype=float) for values in (loads, throughput, response))
    unknown = {field.name: np.full(len(loads), np.nan) for field in fields(Laws)}
    known = {"counted": np.full(len(loads), 100.0), "throughput": throughput, "response": response}
    known["class_throughput"] = throughput[:, None] if by_class is None else np.array(by_class, dtype=float)
    classes = ("w",) if by_class is None else ("a", "b")
    return Levels(None, np.arange(len(loads)), Laws(**unknown | known), loads, loads, classes)


def one_queue(demand, **workload):
    return Model(workloads={"w": Workload(**workload or {"rate": 1.0})}, stations={"cpu": Station(demand=demand)})


def test_a_model_that_gives_its_levels_back_has_no_error_and_no_warning():
    times = [0.025, 0.02 / 0.6, 0.05, 0.1]
    evidence, findings = check_own_levels(one_queue(0.02), levels(RATES, RATES, times))
    assert (evidence.throughput_error, evidence.response_time_error, findings) == (0, approx(0, abs=1e-9), [])
    assert [level.predicted_response_time for level in evidence.levels] == approx(times)


def test_each_level_is_solved_at_its_own_mix():
    model = one_queue({"a": 0.01, "b": 0.05}, rate=1.0, mix={"a": 0.5, "b": 0.5})
    measured = levels([10, 10, 20], [10, 10, 20], [1, 1, 1], by_class=[[10, 0], [0, 10], [20, 0]])
    predicted = [level.predicted_response_time for level in check_own_levels(model, measured)[0].levels]
    assert predicted == approx([0.01 / 0.9, 0.05 / 0.5, 0.01 / 0.8])


def test_a_misfit_says_how_far_off_the_model_is_and_where():
    """With 1 s of demand and of thinking, one user gets 0.5/s and two get 0.8/s in 1.5 s."""
    model = one_queue(1.0, users=1, think_time=1.0)
    evidence, [finding] = check_own_levels(model, levels([1, 2], [0.5, 0.4], [1, 4]))
    assert (evidence.throughput_error, evidence.response_time_error) == approx((0.5, 0.3125))
    assert (finding.level, finding.kind) == ("warning", "misfit")
    assert "off by 50% on average: at 2 users the model gives 0.8/s where 0.4/s was measured" in finding.message
    assert "at 2 users the model gives 1.5 s where 4 s was measured" in finding.message


def test_a_wrong_verdict_of_overload_is_an_endless_error_that_a_model_file_keeps():
    model = one_queue(0.06)
    evidence, [finding] = check_own_levels(model, levels(RATES, RATES, [0.15] * 4))
    save_model(replace(model, fit=evidence), "model.toml")
    assert load_model("model.toml").fit.response_time_error == math.inf
    assert "at 20 requests/s the model is overloaded where 150 ms was measured" in finding.message


def test_overload_is_a_backlog_or_a_collapse_and_only_in_an_open_system():
    """The third level is slow but the busiest. The fourth falls behind, and the fifth does less in more time."""
    measured = levels([10, 40, 49, 70, 30], [10, 40, 49, 48, 30], [0.025, 0.1, 1, 2, 0.4])
    assert overloaded(measured, closed=False).tolist() == [False, False, False, True, True]
    assert not overloaded(measured, closed=True).any()


def test_a_quiet_level_that_is_slow_is_no_collapse():
    assert not overloaded(levels([2, 20, 40], [2, 20, 40], [0.3, 0.03, 0.1]), closed=False).any()


def test_the_response_times_of_overloaded_levels_are_not_held_against_the_model():
    measured = levels([10, 60, 70], [10, 50, 50], [0.025, 10, 20])
    evidence, findings = check_own_levels(one_queue(0.02), measured)
    assert (evidence.throughput_error, evidence.response_time_error, findings) == (0, approx(0, abs=1e-9), [])


def test_fit_warns_of_a_misfit_before_anything_else(counters, cli):
    """Response times that fall as the load rises are no queue's."""
    counters("cpu", throughput=RATES, utilization=0.005 * RATES, response_time=[0.9, 0.6, 0.45, 0.32])
    result = cli("fit", "--json")
    assert result.err.startswith("warning: the model does not match the data")
    assert json.loads(result.out)["model"]["fit"]["response_time_error"] > 0.25
    assert qnpipe.query("select kind from diagnostics").kind[0] == "misfit"
