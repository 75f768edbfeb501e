"""The drum's densities, against a simulated drum and numerical integration."""

import numpy as np
import pytest

import qnpipe
from qnpipe import Model, Station, UsageError, Workload

TIMES = (np.arange(400_000) + 0.5) * 2.5e-6
STEP = 2.5e-6


def paper_drum(**load):
    return qnpipe.drum(sectors=40, rotation_time=0.025, **load)


def rotating_drum(sectors, rotation, load, count):
    """Each request's time. A sector's requests take the passes of its leading edge in turn."""
    random = np.random.default_rng(1969)
    arrivals = random.exponential(rotation / sectors / load, count).cumsum()
    wanted, times = random.integers(sectors, size=count), np.empty(count)
    for sector in range(sectors):
        here = arrivals[wanted == sector]
        order = np.arange(len(here))
        turns = np.maximum.accumulate(np.ceil(here / rotation - sector / sectors) - order) + order
        times[wanted == sector] = (turns + (sector + 1) / sectors) * rotation - here
    return times


@pytest.mark.parametrize(("sectors", "load"), [(40, 0.2), (40, 0.6), (8, 0.85), (1, 0.5)])
def test_the_mean_and_each_rotations_probability_agree_with_a_rotating_drum(sectors, load):
    times = rotating_drum(sectors, 0.025, load, 2_000_000)
    found = qnpipe.drum(sectors=sectors, rotation_time=0.025, utilization=load)
    assert found.mean_time == pytest.approx(times.mean(), rel=0.015)
    rotations = np.bincount(np.floor(times / 0.025 - 1 / sectors).astype(int), minlength=8)[:8] / len(times)
    assert found.rotations[:8] == pytest.approx(rotations, abs=0.003)


def test_the_counts_waiting_have_coffmans_values():
    found = paper_drum(utilization=0.6)
    assert (found.mean_time, found.sector_queue) == pytest.approx((0.031875, 0.765))
    assert found.rotations @ np.arange(len(found.rotations)) == pytest.approx(0.75)
    assert found.density([0.0006, 0.01]) * 0.025 == pytest.approx([0, 0.548], abs=5e-4)
    assert paper_drum(sector_queue=0.13).utilization == pytest.approx(0.2)
    assert paper_drum(utilization=0.99).rotations.sum() == pytest.approx(1)


@pytest.mark.parametrize(
    ("queue", "stages", "error"), [(0.128, 5, 0.31), (0.36, 2, 0.36), (0.737, 2, 0.46), (1.157, 2, 0.5)]
)
def test_the_stages_fit_as_well_as_is_possible_at_the_papers_loads(queue, stages, error):
    found = paper_drum(sector_queue=queue)
    assert found.stages == stages
    assert found.error == pytest.approx(error, abs=0.02)
    true, staged = found.density(TIMES), found.staged_density(TIMES)
    one_stage = np.exp(-TIMES / found.mean_time) / found.mean_time
    assert ((true - staged) ** 2).sum() / ((true - one_stage) ** 2).sum() == pytest.approx(found.error, rel=1e-3)
    for density in (true, staged):
        assert (density.sum() * STEP, density @ TIMES * STEP) == pytest.approx((1, found.mean_time), rel=1e-4)


def test_the_conventional_drum_is_one_mm1_queue_for_each_sector():
    found = paper_drum(utilization=0.6)
    sectors = Station(service_time=0.013125, replicas=40, discipline="fcfs")
    queues = qnpipe.predict(model=Model(workloads={"w": Workload(rate=960.0)}, stations={"sectors": sectors}))
    assert found.conventional_time == pytest.approx(queues.system.response_time[0])
    assert found.conventional_density(TIMES) @ TIMES * STEP == pytest.approx(0.013125 / (1 - 24 * 0.013125))


@pytest.mark.parametrize("load", [0.2, 0.6])
@pytest.mark.parametrize(("others", "close"), [({}, 1e-3), ({"bus": Station(kind="delay", demand=1e-9)}, 0.04)])
def test_percentiles_are_the_staged_distributions(load, others, close):
    stations = {"drum": Station(kind="drum", sectors=40, rotation_time=0.025), **others}
    row = qnpipe.predict(model=Model(workloads={"w": Workload(rate=1600 * load)}, stations=stations)).system.iloc[0]
    expected = np.interp([0.5, 0.95, 0.99], paper_drum(utilization=load).staged_density(TIMES).cumsum() * STEP, TIMES)
    assert [row.response_time_p50, row.response_time_p95, row.response_time_p99] == pytest.approx(expected, rel=close)


@pytest.mark.parametrize("load", [{}, {"utilization": 1}, {"utilization": "high"}, {"sector_queue": -1}])
def test_a_load_that_cannot_be_is_refused(load):
    with pytest.raises(UsageError):
        paper_drum(**load)
