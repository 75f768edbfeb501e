"""The real tools, which watched the same six seconds in several locales and zones (fixtures/record-monitors.sh)."""

import json
from datetime import datetime, timedelta
from pathlib import Path
from statistics import fmean

import duckdb
import pytest
from pytest import approx

FIXTURES = Path(__file__).parents[2] / "fixtures"
EXPORTS = ["sar/us.txt", "sar/pretty-de.txt", "sadf/*.csv", "sadf-p/*.tsv", "sadf-json/*.json"]
LIVE = ["sar/live-ja.txt", "mpstat*/*", "iostat*/*", "vmstat/*", "prometheus/node-cpu.json", "prometheus/rate.json"]


def names(patterns):
    paths = (path for pattern in patterns for path in FIXTURES.glob(pattern) if path.suffix != ".flags")
    return sorted(path.relative_to(FIXTURES).as_posix() for path in paths)


@pytest.fixture(scope="module")
def recorded():
    """sadf's JSON, read without qnpipe: each interval's end, the CPUs' busy share and the disk's figures."""
    [host] = json.loads((FIXTURES / "sadf-json/utc.json").read_text())["sysstat"]["hosts"]
    return [
        (
            datetime.fromisoformat("{date} {time}".format(**each["timestamp"])),
            1 - sum(each["cpu-load"][0][mode] for mode in ("idle", "iowait", "steal")) / 100,
            each["disk"][0],
        )
        for each in host["statistics"]
    ]


@pytest.fixture
def rows(cli):
    def ingest(name):
        flags = FIXTURES / f"{name}.flags"
        result = cli("ingest", FIXTURES / name, "--strict", *(flags.read_text().splitlines() if flags.exists() else ()))
        assert f": {name.partition('/')[0]}, " in result.out, result.err
        with duckdb.connect("qnpipe.duckdb") as db:
            every = db.sql("from readings order by end_time").to_arrow_table().to_pylist()
        return [row for row in every if row["completions"] is None], [row for row in every if row["completions"]]

    return ingest


@pytest.mark.parametrize("name", names(EXPORTS))
def test_every_export_of_one_recording_gives_the_same_intervals(rows, recorded, name):
    cpus, disks = rows(name)
    for cpu, disk, (end, busy, figures) in zip(cpus, disks, recorded, strict=True):
        seconds = (end - cpu["start_time"]).total_seconds()
        assert (cpu["station"], cpu["end_time"], cpu["servers"], seconds) == ("web1/cpu", end, 2, 2)
        assert cpu["busy_time"] == approx(busy * 2 * 2)
        assert (disk["station"], disk["end_time"], disk["servers"]) == (f"web1/{figures['disk-device']}", end, 1)
        assert [disk[column] for column in ("completions", "utilization", "response_time", "queue_length")] == approx(
            [2 * figures["tps"], figures["util-percent"] / 100, figures["await"] / 1000, figures["aqu-sz"]]
        )


@pytest.mark.parametrize("name", names(LIVE))
def test_tools_that_ran_side_by_side_agree(rows, recorded, name):
    cpus, disks = rows(name)
    shares = [row["utilization"] if row["servers"] is None else row["busy_time"] / 4 for row in cpus[-3:]]
    assert abs(cpus[-1]["end_time"] - recorded[-1][0]) <= timedelta(seconds=1)
    # Prometheus's scrapes lag by up to one interval.
    assert fmean(shares) == approx(fmean(busy for _, busy, _ in recorded), abs=0.15 if "prom" in name else 0.03)
    if "iostat" in name:
        assert sum(row["completions"] for row in disks) == approx(sum(2 * d["tps"] for *_, d in recorded), rel=0.05)


@pytest.mark.parametrize(
    ("name", "count", "time"),
    [
        ("node-disk.json", "_completed_total", ("read_time_seconds_total", "write_time_seconds_total")),
        ("requests.json", "_count", "_sum"),
    ],
)
def test_completions_and_their_time_are_what_the_counters_gained(rows, name, count, time):
    result = json.loads((FIXTURES / "prometheus" / name).read_text())["data"]["result"]

    def gained(ending):
        chosen = (each["values"] for each in result if each["metric"]["__name__"].endswith(ending))
        return sum(float(points[-1][1]) - float(points[0][1]) for points in chosen)

    _, counted = rows(f"prometheus/{name}")
    assert sum(row["completions"] for row in counted) == gained(count)
    assert sum(row["completions"] * row["response_time"] for row in counted) == approx(gained(time))


def test_files_of_different_monitors_load_in_one_call(cli):
    files = ["sadf/utc.csv", "prometheus/node-cpu.json", "perfmon/british.csv", "prometheus/requests.json"]
    result = cli("ingest", *(FIXTURES / name for name in files))
    assert (result.status, result.out.count(" 0 rejected")) == (0, 4)
    assert "this later ingest replaces that file's busy_time" in result.out
