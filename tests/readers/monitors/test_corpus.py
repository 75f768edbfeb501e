"""Other people's files. The expected figures are taken from fixed positions in their lines, not by the readers."""

import json
import re
from datetime import datetime
from statistics import fmean

import pytest
from pytest import approx

from qnpipe import QnpipeError

UNTIMED = {"start": "2026-03-01T10:00:00", "interval": "2s"}


def figures(path, pattern):
    """The numbers that follow each match of a pattern, to the end of its line."""
    rests = re.findall(pattern + r"(.*)", path.read_text(), re.MULTILINE)
    return [[float(each) for each in re.findall(r"\d+\.?\d*", rest)] for rest in rests]


SAR_ALL = r"^\d\d:\d\d:\d\d +all(?=(?: +\S+){9,10}$)"
SADF_ALL = r"^\S+;\d+;[^;]+;-1(?=(?:;[^;\n]+){%d};[\d]+\.\d\d$)"
IOSTAT_CPU = r"^avg-cpu.*\n"
# File, options, station, servers in the last interval, rows' pattern, places of iowait, steal and idle, rows to drop.
CPUS = [
    ("sar/ksar/sar-10.1.5", {}, "hostname.example.com/cpu", 48, SAR_ALL, (3, 4, 9), 0),
    ("sar/sarstats/el6_sar13.txt", {}, "rhevh1.int.rhx/cpu", 4, SAR_ALL, (3, 4, 8), 0),
    ("sar/sarstats/f39_sar02.txt", {"date_order": "mdy"}, "oshie/cpu", 24, SAR_ALL, (3, 4, 9), 0),
    ("sar/sysstat/expected.sar-all", {}, "SYSSTAT.TEST/cpu", 9, SAR_ALL, (3, 4, 9), 0),
    ("sadf/sysstat/expected.sadf-d", {}, "SYSSTAT.TEST/cpu", 10, SADF_ALL % 9, (3, 4, 9), 0),
    ("sadf/sysstat/expected.sadf-d-qu", {}, "SYSSTAT.TEST/cpu", 10, SADF_ALL % 5, (3, 4, 5), 0),
    ("sadf/sysstat/expected.sadf-d-T-tz", {}, "SYSSTAT.TEST/cpu", None, SADF_ALL % 5, (3, 4, 5), 0),
    ("sadf/sysstat/expected.sadf-d-t-tz", {}, "SYSSTAT.TEST/cpu", None, SADF_ALL % 5, (3, 4, 5), 0),
    ("sadf/sysstat/expected.sadf-U-se-epoch", {}, "SYSSTAT.TEST/cpu", 9, SADF_ALL % 5, (3, 4, 5), 0),
    ("sadf/sysstat/expected.sadf-j", {}, "SYSSTAT.TEST/cpu", 10, r'"cpu": "all", "usr"', (3, 4, 9), 0),
    ("mpstat/jc/centos-7.7_mpstat-A-2-5.out", {}, "localhost/cpu", 1, r"PM +all(?=(?: +\S+){10}$)", (3, 6, 9), 0),
    ("iostat/sysstat/expected.iostat-x", UNTIMED, "SYSSTAT.TEST/cpu", 9, IOSTAT_CPU, (3, 4, 5), 1),
    ("iostat/sysstat/expected.iostat-xs", UNTIMED, "SYSSTAT.TEST/cpu", 9, IOSTAT_CPU, (3, 4, 5), 1),
    ("iostat/sysstat/expected.iostat-x-p-ALL-JSON", UNTIMED, "SYSSTAT.TEST/cpu", 9, '"avg-cpu"', (3, 4, 5), 1),
    ("vmstat/jc/centos-7.7_vmstat-at-5-10.out", {}, "cpu", None, r"^ +(?=\d)", (15, 16, 14), 1),
    ("vmstat/jc/ubuntu-18.04_vmstat-1-long.out", UNTIMED, "cpu", None, r"^ +(?=\d)", (15, 16, 14), 1),
]
# For some of them, a disk: its name, its rows' pattern, and the places of tps, queue length, wait and %util.
DISKS = {
    "sar-10.1.5": ("dev8-16", r"^\d\S+ +dev8-16 ", (0, 4, 5, 7)),
    "el6_sar13.txt": ("dev253-0", r"^\d\S+ +dev253-0 ", (0, 4, 5, 7)),
    "f39_sar02.txt": ("nvme0n1", r"^\d\S+ +nvme0n1 ", (0, 5, 6, 7)),
    "expected.sar-all": ("sdr", r"^\d\S+ +sdr ", (0, 5, 6, 7)),
    "expected.sadf-d": ("sda", ";sda;", (0, 5, 6, 7)),
    "expected.sadf-j": ("sda", '"disk-device": "sda",', (0, 10, 11, 12)),
    "expected.iostat-xs": ("sdr", "^sdr ", (0, 5, 3, 6)),
}


@pytest.mark.parametrize(
    ("name", "options", "cpu", "servers", "pattern", "places", "drop"), CPUS, ids=[c[0] for c in CPUS]
)
def test_every_interval_has_the_figures_of_its_line(corpus, load, name, options, cpu, servers, pattern, places, drop):
    path = corpus / name
    loaded = load(path, **options)
    busy = [max(0, 1 - sum(row[i] for i in places) / 100) for row in figures(path, pattern)[drop:]]
    assert loaded.values(cpu, "utilization") == approx(busy)
    assert (loaded.values(cpu, "servers")[-1], loaded.rejects) == (servers, [])
    if path.name in DISKS:
        device, pattern, (rate, queue, wait, util) = DISKS[path.name]
        disk, rows = cpu.removesuffix("cpu") + device, figures(path, pattern)[drop:]
        counts = [row[rate] * seconds for row, (_, seconds) in zip(rows, loaded.spans(disk), strict=True)]
        assert loaded.values(disk, "completions") == approx(counts)
        assert loaded.values(disk, "utilization") == approx([row[util] / 100 for row in rows])
        assert loaded.values(disk, "queue_length") == [row[queue] for row in rows]
        assert loaded.values(disk, "response_time") == approx([row[wait] / 1000 if row[rate] else None for row in rows])


def test_waits_of_reads_and_writes_are_weighted_by_their_rates(corpus, load):
    path = corpus / "iostat/etcd/iostat.log"
    loaded, rows = load(path, **UNTIMED), figures(path, "^nvme0n1 ")[1:]
    disk = loaded.stations["localhost.localdomain/nvme0n1"]
    assert (loaded.file.rows_kept, loaded.file.last_time) == (4 * 19, datetime(2026, 3, 1, 10, 0, 38))
    assert [row["completions"] for row in disk] == approx([2 * (row[0] + row[6] + row[12]) for row in rows])
    assert sum(row["completions"] * (row["response_time"] or 0) for row in disk) == approx(
        sum(2 * row[at] * row[at + 4] / 1000 for row in rows for at in (0, 6, 12))
    )
    assert fmean(row["utilization"] for row in disk) == approx(fmean(row[-1] / 100 for row in rows))


def test_each_process_is_busy_for_what_its_counter_gained(corpus, load):
    path = corpus / "prometheus/grafana/prom-query-range.json"
    loaded = load(path)
    for series in json.loads(path.read_text())["data"]["result"]:
        busy, points = loaded.values(series["metric"]["instance"] + "/cpu", "busy_time"), series["values"]
        assert (len(busy), sum(busy)) == (len(points) - 1, approx(float(points[-1][1]) - float(points[0][1])))
    assert loaded.file.first_time == datetime(2025, 2, 23, 19, 20, 24, 615000)


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("iostat/aks-json/iostat.json", "only report averages the time since boot"),
        ("iostat/jc/centos-7.7_iostat-x.out", "only report averages the time since boot"),
        ("iostat/sysstat/expected.iostat-x-pretty", "only report averages the time since boot"),
        ("vmstat/jc/centos-7.7_vmstat-awt.out", "only report averages the time since boot"),
        ("iostat/etcd/iostat.log", "no times. Pass --start .* --interval"),
        ("sar/sarstats/f39_sar02.txt", "01/02/24.*--date-order"),
        ("sadf/sysstat/expected.sadf-dh", "sadf -h .* sadf -j"),
        ("prometheus/grafana/prom-matrix-with-nans.json", "NaN or infinite"),
    ],
)
def test_a_file_is_refused_for_what_is_true_of_it(corpus, load, name, reason):
    with pytest.raises(QnpipeError, match=reason):
        load(corpus / name)
