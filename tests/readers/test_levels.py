"""Tables of load levels. Expected values are worked out by hand from each table."""

from datetime import datetime

import pytest
from pytest import approx

import qnpipe
from tests.readers.ingested import column, counts, load, rows

SECONDS = "epoch(end_time - start_time)"
# One server with a demand of 20 ms and a think time of 1 s, by mean value analysis.
CLOSED = [(1, 0.98, 20.0, 2.0), (20, 19.40, 31.2, 38.8), (40, 37.51, 66.4, 75.0), (60, 48.92, 226.6, 97.8)]
HEADER = "users,throughput,response_time_ms,cpu %"


def table(header=HEADER, levels=CLOSED):
    return "".join(f"{line}\n" for line in [header, *(",".join(map(str, level)) for level in levels)])


def system(quantity):
    return column(f"select {quantity} from counters where station = 'system' order by start_time")


def busy():
    found = rows(f"select station, list(busy_time / {SECONDS} order by start_time) from counters group by station")
    return {station: values for station, values in found if station != "system"}


def refusal(path, **options):
    with pytest.raises(qnpipe.QnpipeError) as error:
        qnpipe.ingest(path, **options)
    return str(error.value)


def assert_closed_levels():
    assert system("users") == [1, 20, 40, 60]
    assert system(f"completions / {SECONDS}") == approx([0.98, 19.40, 37.51, 48.92])
    assert system("response_time") == approx([0.02, 0.0312, 0.0664, 0.2266])
    assert busy() == {"cpu": approx([0.02, 0.388, 0.75, 0.978])}


@pytest.mark.parametrize(
    "header",
    [
        HEADER,
        "VUs,req/s,Mean latency (ms),CPU",
        "Number of threads,Throughput (ops/sec),avg_ms,cpu_util_pct",
        "concurrency,TPS,latency,CPU usage (%)",
    ],
)
def test_levels_load_under_the_headers_that_people_write(write, header):
    outcome = load(write("levels.csv", table(header)))
    assert (outcome.format, counts(outcome)) == ("csv levels", (4, 0, 0))
    assert any("times are made up" in note for note in outcome.notes)
    assert_closed_levels()


def test_a_fit_of_the_levels_gives_back_demand_and_think_time(write):
    load(write("levels.csv", table()))
    fit = qnpipe.fit()
    assert fit.max_throughput == approx(50, rel=0.03)
    assert [workload.think_time for workload in fit.model.workloads.values()] == [approx(1, rel=0.02)]


def test_a_workbook_may_have_a_title_any_order_and_a_total(write, xlsx):
    sheet = [["Load test"], ["run", *HEADER.split(",")]]
    sheet += [[run, *CLOSED[run]] for run in (2, 0, 3, 1)] + [["Overall", 121, 106.81, 86.0, 53.4]]
    assert counts(load(write("levels.xlsx", xlsx(Results=sheet)))) == (4, 1, 0)
    assert_closed_levels()


def test_percentiles_extremes_bytes_and_memory_are_not_taken(write):
    header = (
        "clients,Throughput (MB/s),rps,p95_ms,Latency min (ms),median latency (ms),mem util %,disk used %,cpu idle %"
    )
    load(write("levels.csv", table(header, [(1, 3, 50, 30, 9, 18, 40, 70, 90), (2, 6, 90, 40, 9, 19, 41, 70, 80)])))
    assert system(f"(completions / {SECONDS}, response_time)") == [(50, None), (90, None)]
    assert busy() == {}


def test_a_jmeter_summary_by_users_loads(write):
    header = "Users,# Samples,Average,Min,Max,90% Line,Error %,Throughput"
    runs = [(10, 3000, 200, 5, 900, 400, "0.00%", 50), (20, 4800, 250, 5, 900, 400, "1.50%", 80)]
    load(write("summary.csv", table(header, runs)))
    assert system("[completions, failures, response_time]") == [approx([3000, 0, 0.2]), approx([4800, 72, 0.25])]


def test_each_resource_is_a_station_and_servers_are_cpus(write):
    header = "users,rps,db cpu %,cpu_web,Disk busy %,util:Pool A"
    load(write("levels.csv", table(header, [(1, 10, 10, 25, 5, 0.5), (2, 20, 20, 50, "", 1)])), servers=4)
    expected = {"db/cpu": [0.4, 0.8], "web/cpu": [1, 2], "disk": [0.05], "Pool A": [0.005, 0.01]}
    assert busy() == {station: approx(values) for station, values in expected.items()}
    assert system("servers") == [None, None]


@pytest.mark.parametrize(("header", "cells"), [("cpu %", (150, 320)), ("cpu", ("1500m", "3200m"))])
def test_cpu_may_be_counted_in_cores(write, header, cells):
    load(write("levels.csv", table(f"users,rps,{header}", [(1, 10, cells[0]), (2, 20, cells[1])])))
    assert busy() == {"cpu": approx([1.5, 3.2])}


def test_an_offered_rate_is_kept_so_that_overload_shows(write):
    load(write("open.csv", table("target rps,achieved rps,avg (ms),error %", [(10, 10, 50, 0), (90, 60, 900, 25)])))
    per_second = f"[arrivals / {SECONDS}, completions / {SECONDS}, failures / {SECONDS}]"
    assert system(per_second) == [approx([10, 10, 0]), approx([90, 60, 15])]


def test_run_summaries_keep_their_times_and_counts(write):
    header = "timestamp,threads,duration_s,total_requests,successful,errors,throughput_rps,avg_ms"
    runs = [
        ("2026-03-14T10:05:00Z", 10, 300, 3001, 3001, 0, 10, 20),
        ("2026-03-14T10:11:07Z", 20, 300, 6000, 5400, 600, 18, 25),
    ]
    load(write("runs.csv", table(header, runs)))
    assert system("(start_time, completions, failures, users)") == [
        (datetime(2026, 3, 14, 10), approx(3001), 0, 10),
        (datetime(2026, 3, 14, 10, 6, 7), approx(6000), approx(600), 20),
    ]


def test_a_duration_without_a_unit_follows_littles_law(write):
    load(write("runs.csv", table("users,completions,duration,avg_ms", [(1, 3000, 5, 100), (4, 6000, 5, 200)])))
    assert system(f"completions / {SECONDS}") == approx([10, 20])


def test_a_table_that_reads_as_counters_keeps_its_station(write):
    stamped = [(1773482400 + 300 * place, *level) for place, level in enumerate(CLOSED)]
    outcome = load(write("stamped.csv", table(f"timestamp,{HEADER}", stamped)))
    assert (outcome.format, outcome.stations) == ("csv counters", ("system",))


@pytest.mark.parametrize(
    "header", ["timestamp,duration,user,ok", "timestamp,duration,threads,queries", "arrival,duration,users,count"]
)
def test_a_log_of_requests_is_not_taken_for_levels(write, header):
    requests = [(1773482400.1, 0.2, 7, 1), (1773482400.4, 0.3, 8, 1), (1773482403.0, 0.1, 9, 1)]
    assert load(write("requests.csv", table(header, requests))).format == "csv stays"


def test_timed_runs_keep_their_utilization_where_counters_would(write):
    runs = [(1773482400 + 400 * place, 300, *level) for place, level in enumerate(CLOSED)]
    outcome = load(write("runs.csv", table("timestamp,duration_s,threads,throughput_rps,avg_ms,cpu %", runs)))
    assert outcome.stations == ("system",)
    assert system("sum(completions) over ()")[0] == approx(300 * 106.81)
    assert system("sum(busy_time) over ()")[0] == approx(300 * 2.136)


def test_time_since_a_test_began_is_not_a_length(write):
    progress = [(1773482400 + 10 * step, 10 * step, 5, 100) for step in range(1, 5)]
    assert load(write("progress.csv", table("timestamp,elapsed,users,rps", progress))).format == "csv counters"


def test_a_date_that_all_rows_share_is_no_time(write):
    load(write("dated.csv", table(f"date,{HEADER}", [("2026-03-14", *level) for level in CLOSED])))
    assert_closed_levels()


def test_start_and_interval_place_the_rows_in_their_order(write):
    load(
        write("levels.csv", table("a,b", [(2, 1200), (1, 600)])),
        start="2026-03-14T10:00:00",
        interval="60s",
        map={"users": "a", "throughput": "b"},
        unit={"throughput": "min"},
    )
    assert system("(start_time, users, completions)") == [
        (datetime(2026, 3, 14, 10, 0), 2, approx(1200)),
        (datetime(2026, 3, 14, 10, 1), 1, approx(600)),
    ]
    other = write("other.csv", table())
    assert "would overlap those of" in refusal(other, start="2026-03-14T10:01:00")


def test_another_table_adds_and_the_same_table_counts_once(write):
    load(write("first.csv", table()))
    other = load(write("second.csv", table(levels=[(80, 49.9, 603.2, 99.8), (80, 49.7, 609.7, 99.4)])))
    assert any("also holds" in note for note in other.notes)
    in_seconds = [(users, rate, response / 1000, cpu) for users, rate, response, cpu in reversed(CLOSED)]
    load(write("again.csv", table("users,throughput,mean_s,cpu %", in_seconds)))
    assert system("users") == [1, 20, 40, 60, 80, 80]


def test_levels_are_not_reduced_since_tables_would_overlap(write):
    assert "without --reduce" in refusal(write("levels.csv", table()), reduce="1m")


def test_a_slow_system_loses_nothing_to_rounding(write):
    load(write("slow.csv", table("users,throughput", [(1, 0.0180278), (2, 0.0351)])))
    assert system(f"completions / {SECONDS}") == approx([0.0180278, 0.0351], rel=1e-9)


def test_a_row_without_a_throughput_is_rejected_by_its_line(write):
    assert counts(load(write("levels.csv", table(levels=[*CLOSED, (80, "", "", 99)])))) == (4, 0, 1)
    assert rows("select line, reason from rejects") == [(6, "throughput is empty")]


@pytest.mark.parametrize(
    ("header", "levels", "advice"),
    [
        ("rate,throughput,latency", [(10, 10, 20), (20, 20, 25)], "--unit response_time=ms"),
        ("rate,throughput,latency", [(5e4, 5e4, 0.4), (9e4, 9e4, 0.6)], "--unit response_time=ms"),
        ("users,requests,duration", [(1, 600, 5), (2, 900, 5)], "--unit duration="),
        ("users,requests", [(1, 600), (2, 900)], "--interval"),
        ("rps,avg_ms", [(10, 20), (20, 25)], "--map 'rate=rps'"),
        ("users,rps,duration_s", [(1, 10, 1e12), (2, 20, 60)], "longer than a year"),
        ("users,rps,cpu", [(1, 10, 0.9), (2, 20, 3.1)], "--unit busy_servers=cores"),
        ("users,throughput,requests,duration_s", [(1, 600, 600, 60), (2, 900, 900, 60)], "--unit throughput=min"),
        ("endpoint,users,rps", [("a", 1, 10), ("b", 1, 20)], "'endpoint' has several values"),
    ],
)
def test_what_could_mean_two_things_is_asked_about(write, header, levels, advice):
    assert advice in refusal(write("levels.csv", table(header, levels)))


@pytest.mark.parametrize(("header", "value"), [("error_rate", 0.5), ("errors", 3)])
def test_failures_that_are_no_known_share_are_left_unknown(write, header, value):
    outcome = load(write("levels.csv", table(f"users,rps,{header}", [(1, 10, 0), (2, 20, value)])))
    assert any("failures are not known" in note for note in outcome.notes)
    assert system("failures") == [None, None]


@pytest.mark.parametrize(
    ("header", "levels"),
    [
        ("Users,Throughput", [(1, "30.0/min"), (2, "4.0/sec")]),
        ("threads,requests,time_s", [(1, 100, 200), (2, 100, 25)]),
    ],
)
def test_throughput_is_per_second_however_it_is_given(write, header, levels):
    load(write("levels.csv", table(header, levels)))
    assert system(f"completions / {SECONDS}") == approx([0.5, 4])


def test_public_load_tests_load_with_no_flags(corpus):
    tests = corpus.parent / "load-tests"
    for name in ("autograder", "naples-heine", "specsdm91"):
        outcome = load(tests / f"{name}.csv")
        assert counts(outcome) == (len((tests / f"{name}.csv").read_text().splitlines()) - 1, 0, 0)
