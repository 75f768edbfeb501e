"""The laws, against hand arithmetic and a plain Python reckoning."""

import math
from itertools import count

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import qnpipe


@pytest.fixture
def load(write):
    numbers = count()

    def load_text(text, **options):
        return qnpipe.ingest(write(f"log{next(numbers)}.csv", text), **options)

    return load_text


def laws(where="true", relation="laws"):
    return qnpipe.query(f"select * from {relation} where {where} order by all").to_dict("records")


def column(name, where="true", relation="laws"):
    return [row[name] for row in laws(where, relation)]


def stays(times, header="arrival,completion", suffix=""):
    return header + "\n" + "".join(f"{a},{c}{suffix}\n" for a, c in times)


def test_a_stay_across_an_edge_arrives_in_one_window_and_completes_in_the_next(load):
    load(stays([(0, 0), (59, 61), (120, 120)]))
    first, second, third = laws()
    assert (first["arrivals"], first["completions"], second["arrivals"], second["completions"]) == (2, 1, 0, 1)
    assert [first["queue_length"], second["queue_length"]] == approx([1 / 60, 1 / 60])
    assert second["response_time"] == approx(2)
    assert (third["completions"], third["observed_time"]) == (1, 0)
    assert math.isnan(third["throughput"])


def test_eight_cpus_at_half_load_and_100_requests_a_second_is_40_ms(load):
    load("start,end,station,utilization,servers,completions\n0,60,cpu,0.5,8,\n0,60,system,,,6000\n")
    [cpu] = laws("station = 'cpu'")
    assert (cpu["demand"], cpu["utilization"], cpu["servers"], cpu["busy_time"]) == approx((0.04, 0.5, 8, 240))


def test_a_counter_across_an_edge_is_shared_by_overlap(load):
    load("start,end,completions,busy_time,response_time,queue_length\n30,150,240,60,0.5,3\n")
    assert column("observed_time") == [30, 60, 30]
    assert column("completions") == approx([60, 120, 60])
    for name, value in {"throughput": 2, "utilization": 0.5, "service_time": 0.25, "queue_length": 3}.items():
        assert column(name) == approx([value] * 3)


def test_a_long_silence_is_a_gap_and_a_short_one_is_idleness(load):
    seconds = [*range(60), *range(180, 240), *range(3600, 3660)]
    load(stays([(t, t + 0.5) for t in seconds]))
    assert column("observed_time") == [60, 60, 60, 59.5, 59.5]
    assert column("completions") == [60, 0, 0, 60, 60]
    assert math.isnan(column("response_time")[1])


def test_a_sparse_log_is_not_cut_at_each_of_its_usual_pauses(load):
    load(stays([(600 * i, 600 * i + 1) for i in range(10)]))
    assert sum(column("observed_time")) == 5401


def test_a_gap_between_stamped_counters_is_not_filled(load):
    load("timestamp,utilization\n" + "".join(f"{t},0.5\n" for t in (60, 120, 180, 7260, 7320)), station="cpu")
    assert column("busy_time") == [30] * 5


def test_a_quiet_station_is_covered_as_long_as_its_file(load):
    load("arrival,start,completion,station\n0,0,1,disk\n0,0,1,cpu\n100,100,120,cpu\n")
    assert column("utilization", "station = 'disk' and observed_time > 0") == approx([1 / 60, 0])


def test_unknown_busy_time_is_null_and_never_zero(load):
    load(stays([(1, 2), (3, 5)]))
    assert qnpipe.query("select busy_time, utilization, service_time, demand from laws").isna().all(axis=None)


def test_demand_uses_rates_where_files_cover_different_parts_of_a_window(load):
    load(stays([(30 + i / 10, 30.1 + i / 10) for i in range(200)]))
    load("start,end,utilization\n0,60,0.2\n", station="cpu")
    assert column("demand", "station = 'cpu'") == approx([0.02])


def test_requests_are_joined_from_station_files_by_id(load):
    header = "arrival,completion,request_id,class\n"
    load(header + "0,1,a,buy\n4,5,a,buy\n10,11,b,browse\n19,20,c,browse\n", station="web")
    load(header + "1,4,a,buy\n", station="db")
    [system] = laws("station = 'system'")
    assert (system["completions"], system["response_time"]) == approx((3, 7 / 3))
    assert column("visits", "station = 'web'", "class_laws") == approx([1, 2])


def test_ids_that_start_again_in_a_later_file_are_other_requests(load):
    for start in (0, 1000):
        rows = "".join(f"{start + i},{start + i + 0.5},{i}\n" for i in range(15))
        load("arrival,completion,request_id\n" + rows, station="web")
    assert column("completions", "station = 'system'") == [15, 15]
    assert column("response_time", "station = 'system'") == approx([0.5, 0.5])


def test_event_files_add_up_without_adding_their_time(load):
    load(stays([(0, 1), (29, 30)]))
    load(stays([(10, 11), (39, 40)]))
    [row] = laws()
    assert (row["completions"], row["observed_time"]) == (4, 40)


def test_the_later_counter_wins_only_where_and_what_it_reports(load):
    load("start,end,utilization,completions\n0,120,0.2,120\n", station="cpu")
    result = load("start,end,utilization\n30,90,0.8\n", station="cpu")
    assert "replaces that file's busy_time" in " ".join(result.outcomes[0].notes)
    assert column("utilization") == approx([0.5, 0.5])
    assert column("completions") == approx([60, 60])
    assert qnpipe.query("select sum(busy_time) from counters").iloc[0, 0] == approx(60)


def test_events_and_counters_of_the_same_requests_are_not_added(load):
    load(stays([(t, t + 1) for t in range(59)]))
    load("start,end,completions,users\n0,60,59,4\n")
    assert (column("completions"), column("users")) == ([59], [4])


def test_a_counter_for_all_classes_is_their_total(load):
    load("start,end,class,completions\n0,60,,30\n0,60,a,10\n0,60,b,20\n")
    assert column("completions") == [30]
    assert column("completions", relation="class_laws") == [10, 20]


def test_weights_scale_counts_and_leave_times(load):
    load(stays([(0, 2), (8, 10)], "arrival,completion,weight", ",100"))
    [row] = laws()
    assert (row["throughput"], row["response_time"], row["queue_length"]) == approx((20, 2, 40))


def test_servers_given_at_ingest_divide_utilization(load):
    load("arrival,completion,service_time\n0,10,10\n0,10,5\n", station="pool", servers=3)
    assert (column("servers"), column("utilization")) == ([3], approx([0.5]))


visits = st.tuples(st.sampled_from(["cpu", "disk"]), st.integers(0, 9000), st.integers(1, 9000))
requests = st.tuples(st.integers(0, 100_000), st.sampled_from(["a", "b"]), st.lists(visits, min_size=1, max_size=3))


@settings(max_examples=12)
@given(st.lists(requests, min_size=1, max_size=12), st.sampled_from([1, 7, 60]))
def test_the_operational_laws_hold_on_random_logs(tmp_path_factory, log, width):
    rows = []
    for request, (now, kind, route) in enumerate(log):
        for station, wait, service in route:
            rows.append((request, station, kind, now, now + wait, now + wait + service))
            now += wait + service
    folder = tmp_path_factory.mktemp("laws")
    lines = "".join(",".join(map(str, row)) + "\n" for row in rows)
    (folder / "log.csv").write_text("request_id,station,class,arrival_ms,start_ms,completion_ms\n" + lines)
    qnpipe.ingest(folder / "log.csv", db=folder / "db")
    found = qnpipe.query(
        f"select *, epoch_ms(window_start) as t from laws_by(interval {width} second)", db=folder / "db"
    )
    system = found[found.station == "system"].set_index("t")
    assert system.completions.sum() == len(log)
    for row in found[(found.station != "system") & (found.observed_time > 0)].itertuples():
        own = [stay[3:] for stay in rows if stay[1] == row.station]
        end = row.t + 1000 * width
        assert row.arrivals == sum(row.t <= a < end for a, _, _ in own)
        assert row.completions == sum(row.t <= c < end for _, _, c in own)
        assert row.busy_time * 1000 == approx(sum(max(0, min(c, end) - max(s, row.t)) for _, s, c in own))
        present = sum(max(0, min(c, end) - max(a, row.t)) for a, _, c in own)
        assert row.queue_length * row.observed_time * 1000 == approx(present)
        if row.completions:
            assert row.utilization == approx(row.throughput * row.service_time)
        if system.throughput[row.t] > 0:
            assert row.throughput == approx(row.visits * system.throughput[row.t])
            assert row.utilization == approx(row.demand * system.throughput[row.t])
    whole = qnpipe.query("from laws_by(interval 1 hour)", db=folder / "db")
    assert list(whole.queue_length) == approx(list(whole.throughput * whole.response_time))
