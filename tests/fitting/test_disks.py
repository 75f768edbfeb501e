"""Disks that serve in parallel, from simulated iostat output read by the real reader."""

import numpy as np
import pytest

import qnpipe
from benchmarks.disk_simulations import START, Disk, fitted, iostat_text, simulate

NAME = "db1/nvme0n1"


def measure(disk, top, levels=6, **keys):
    return simulate(disk, np.linspace(0.15, top, levels), **keys)


@pytest.mark.parametrize(
    ("disk", "levels", "visits"),
    [(Disk(16), 6, 4), (Disk(4, 0.008, 2.0), 4, None), (Disk(32, 0.0001), 9, 2), (Disk(8, queues=8), 5, None)],
)
def test_a_disk_measured_to_nine_tenths_shows_its_capacity(workdir, disk, levels, visits):
    fit = fitted(workdir, measure(disk, 0.9, levels), visits)
    assert fit.max_throughput * (visits or 1) == pytest.approx(disk.capacity, rel=0.2)
    assert fit.max_throughput_low < fit.max_throughput < fit.max_throughput_high
    assert fit.bottleneck == NAME
    assert fit.stations.servers[0] == pytest.approx(disk.servers, rel=0.2)
    half = qnpipe.predict(rate=disk.capacity / (visits or 1) / 2)
    assert half.stations.utilization[0] == pytest.approx(0.5, rel=0.2)


@pytest.mark.parametrize(("disk", "visits"), [(Disk(16), 4), (Disk(4, 0.008), None), (Disk(32, 0.0001), None)])
def test_a_disk_measured_halfway_has_a_capacity_of_at_least_that(workdir, said, disk, visits):
    fit = fitted(workdir, measure(disk, 0.5), visits)
    real = disk.capacity / (visits or 1)
    assert (fit.max_throughput_at_least, fit.bottleneck) == (True, None)
    assert fit.max_throughput == pytest.approx(real / 2, rel=0.06)
    assert "at least" in said(fit, "capacity")
    assert "in parallel" in said(fit, "parallel")
    result = qnpipe.predict(rate=[real / 2.05, real * 1.05])
    assert result.system.stable.tolist() == [True, False]
    assert result.stations.utilization.isna().all()
    assert not any("unstable" in text for text in result.warnings)


def test_an_ssd_that_is_always_busy_has_no_ceiling_at_its_measured_rate(cli, write):
    cli("ingest", write("iostat.txt", iostat_text([(10_000, 0.0008, 1.0)] * 6)))
    assert "at least 10,000/s" in cli("fit", "--out", "model.toml").out
    station = qnpipe.load_model("model.toml").stations[NAME]
    assert station.kind == "queue-dependent"
    assert station.response_time_at[-1] == pytest.approx((8, 0.0008), rel=1e-4)
    row = qnpipe.predict(model="model.toml").system.iloc[0]
    assert (row.stable, row.max_throughput_at_least) == (True, True)
    assert row.response_time == pytest.approx(0.0008)


def test_the_same_ssd_in_a_plain_table_is_read_alike(counters):
    counters("ssd", throughput=10_000, response_time=0.0008, queue_length=8, utilization=1.0)
    assert qnpipe.fit().max_throughput_at_least


@pytest.mark.parametrize("scv", [0.1, 3.0])
def test_a_disk_that_serves_one_at_a_time_stays_a_queue(workdir, scv):
    fit = fitted(workdir, measure(Disk(1, 0.005, scv), 0.95), 2)
    assert fit.stations.kind[0] == "queue"
    assert fit.max_throughput == pytest.approx(100, rel=0.05)


def test_a_full_disk_whose_queue_grows_with_no_more_throughput_stays_a_queue(workdir):
    rows = [(200 + row % 3, depth / 200, 1.0) for depth in (2, 4, 16) for row in range(4)]
    assert fitted(workdir, rows).stations.kind[0] == "queue"


def test_a_test_at_fixed_queue_depths_finds_where_throughput_stops_growing(workdir):
    rows = [(1000 * min(depth, 16), max(depth, 16) / 16_000, 1.0) for depth in (1, 4, 8, 16, 32, 64) for _ in range(3)]
    assert fitted(workdir, rows).max_throughput == pytest.approx(16_000, rel=0.1)


def test_other_work_on_the_disk_is_background(workdir):
    fit = fitted(workdir, measure(Disk(), 0.9), visits=4, background=800)
    assert fit.parameters.visits[0] == pytest.approx(4, rel=0.02)
    assert fit.max_throughput == pytest.approx((8000 - 800) / 4, rel=0.1)


def test_servers_that_the_user_gives_settle_the_capacity(workdir):
    fit = fitted(workdir, measure(Disk(), 0.5), servers={NAME: 16})
    assert not fit.max_throughput_at_least
    assert fit.max_throughput == pytest.approx(8000, rel=0.05)
    assert qnpipe.fit(servers={NAME: 1}).stations.kind[0] == "queue"
    with pytest.raises(qnpipe.QnpipeError, match="were measured"):
        qnpipe.fit(servers={NAME: 2})


def test_the_bottleneck_is_the_processor_that_fills_first_not_the_disk_that_reads_100_percent(workdir, counters):
    rows = measure(Disk(), 0.9)
    counters("db1/cpu", interval=10, start=int(START.timestamp()), utilization=rows[:, 0] / 7500)
    assert fitted(workdir, rows, visits=4).bottleneck == "db1/cpu"
