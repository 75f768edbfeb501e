"""A station's demand from plain arrays, with no warehouse. Expected values are worked out by hand."""

from dataclasses import fields

import numpy as np
import pytest
from pytest import approx

from qnpipe.fitting.data.laws import Laws
from qnpipe.fitting.data.logged_stations import LoggedStation
from qnpipe.fitting.data.periods import Periods
from qnpipe.fitting.data.sample import Stays
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import estimate_station
from qnpipe.fitting.findings import note, summarized, warning
from qnpipe.fitting.stats.bootstrap import interval, make_bootstrap

RATES = np.array([5.0, 10, 20, 30, 35, 40])
TWO_CLASSES = np.array([[10.0, 1], [10, 4], [30, 1], [30, 4], [20, 2], [5, 6]])


@pytest.fixture(autouse=True)
def warehouse():
    """In place of the folder's own: there is none."""


def station(rates, *, servers=None, facts=None, **measured):
    """A station over minutes with these rates of requests, by minute or by minute and class."""
    rates = rates.reshape(len(rates), -1)
    minutes, seconds = np.arange(len(rates)), np.full(len(rates), 60.0)

    def laws(**known):
        shapes = {field.name: rates.shape if "class_" in field.name else len(rates) for field in fields(Laws)}
        unknown = {name: np.full(shape, np.nan) for name, shape in shapes.items()}
        return Laws(**unknown | {"counted": seconds, "watched": seconds} | known)

    own = laws(**measured)
    monitors = {"busy_time": None} if "busy" in measured else {}
    return StationData(
        logged=LoggedStation("db", ("db",), own, None, monitors, servers, sized=servers is not None),
        classes=tuple("ab"[: rates.shape[1]]),
        mix=rates.sum(axis=0) / rates.sum(),
        periods=Periods(minutes, minutes, seconds, 60.0 * minutes, 60.0 * minutes + 60, partial=False),
        rows=minutes,
        own=own,
        system=laws(throughput=rates.sum(axis=1), class_throughput=rates),
        bootstrap=make_bootstrap(60.0 * minutes),
        **facts or {},
    )


def test_utilization_gives_each_class_and_the_background_by_regression():
    estimate = estimate_station(station(TWO_CLASSES, busy=0.1 + TWO_CLASSES @ [0.01, 0.08]))
    assert estimate.method == "regression"
    assert [*estimate.demand, estimate.background] == approx([0.01, 0.08, 0.1])


def test_utilization_at_one_load_gives_an_upper_bound():
    estimate = estimate_station(station(np.full(6, 20.0), busy=np.full(6, 0.5)))
    assert (estimate.method, estimate.demand[0], estimate.upper_bound) == ("law", approx(0.025), True)


def test_busy_time_by_class_gives_the_demand_law():
    by_class = TWO_CLASSES * [0.01, 0.08]
    estimate = estimate_station(station(TWO_CLASSES, busy=by_class.sum(axis=1), class_busy=by_class))
    assert (estimate.method, estimate.demand) == ("law", approx([0.01, 0.08]))


def test_stays_give_the_service_time_without_the_wait():
    # Every 6 s three requests come 0.1 s apart, and are served in turn for 1 s each.
    opens = np.repeat(np.arange(0, 360, 6), 3)
    arrival, completion = opens + np.tile([0, 0.1, 0.2], 60), opens + np.tile([1.0, 2, 3], 60)
    stays = Stays(arrival, np.full(180, np.nan), completion, np.zeros(180, dtype=int), opens // 60)
    estimate = estimate_station(station(np.full(6, 0.5), throughput=np.full(6, 0.5), facts={"stays": stays}))
    assert (estimate.method, estimate.demand[0]) == ("rebuilt", approx(1))
    assert (estimate.station.servers, estimate.station.discipline) == (1, "fcfs")


@pytest.mark.parametrize(
    ("whole", "servers", "asked", "method"),
    [
        (False, None, None, "response"),
        (True, None, None, "delay"),
        (True, 1, None, "response"),
        (True, None, "response", "response"),
    ],
)
def test_response_times_are_inverted_unless_they_are_those_of_whole_requests(whole, servers, asked, method):
    times = 0.02 / (1 - 0.02 * RATES)
    estimate = estimate_station(
        station(RATES, response=times, servers=servers, facts={"spans_whole_request": whole}), asked
    )
    expected = 0.02 if method == "response" else np.average(times, weights=RATES)
    assert (estimate.method, estimate.demand[0]) == (method, approx(expected, rel=1e-3))


@pytest.mark.parametrize(
    "measured",
    [
        {"busy": TWO_CLASSES @ [0.01, 0.08], "class_busy": TWO_CLASSES * [0.01, 0.08]},
        {"busy": TWO_CLASSES @ [0.01, 0.0], "class_busy": TWO_CLASSES * [0.01, 0.0]},
        {"response": np.full(6, 0.05)},
    ],
)
def test_exact_data_give_a_narrow_interval_but_never_one_of_no_width(measured):
    estimate = estimate_station(station(TWO_CLASSES, **measured))
    low, high = interval(estimate.demand, estimate.demand_draws)
    assert (high - low > 1e-4 * estimate.demand.max()).all()
    assert (high - low < 1e-2 * estimate.demand.max()).all()


def test_a_few_stations_keep_their_own_findings():
    findings = [warning("capacity", f"db{number}: unknown.", f"db{number}") for number in range(5)]
    assert summarized(findings) == findings


def test_findings_about_many_stations_become_one_that_keeps_each_fix():
    findings = [warning("capacity", f"db{number}: has {number}. Count.", f"db{number}") for number in range(999)]
    others = [note("capacity", "db1: a note.", "db1"), warning("capacity", "About no station.")]
    joined, *rest = summarized([*findings, *others, warning("capacity", "disk: Measure.", "disk")])
    assert rest == others
    assert joined.message.startswith("At 1,000 stations (db0, db1, ")
    assert joined.message.endswith("For example, db0: has 0. Count. disk: Measure.")
