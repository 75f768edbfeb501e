"""Stays, streams and counters in each container."""

import gzip
import json
from datetime import datetime

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pytest import approx

import qnpipe

ROWS = [
    {"arrival": "2026-03-01T10:00:00.25", "completion": "2026-03-01T10:00:01", "station": "web", "class": "buy"},
    {"arrival": "2026-03-01T10:00:02", "completion": "2026-03-01T10:00:02.5", "station": "db", "class": "buy"},
]
EXPECTED = [
    (datetime(2026, 3, 1, 10, 0, 0, 250000), datetime(2026, 3, 1, 10, 0, 1), "web", "buy"),
    (datetime(2026, 3, 1, 10, 0, 2), datetime(2026, 3, 1, 10, 0, 2, 500000), "db", "buy"),
]


def rows(query):
    return list(qnpipe.query(query).itertuples(index=False, name=None))


def delimited(delimiter):
    return "".join(delimiter.join(row) + "\n" for row in [ROWS[0].keys(), *(row.values() for row in ROWS)]).encode()


def parquet(types):
    sink = pa.BufferOutputStream()
    table = pa.Table.from_pylist(ROWS)
    pq.write_table(table.cast(pa.schema([(name, types.get(name, pa.string())) for name in ROWS[0]])), sink)
    return sink.getvalue().to_pybytes()


CONTAINERS = {
    "csv": delimited(","),
    "tsv": delimited("\t"),
    "jsonl": "".join(json.dumps(row) + "\n" for row in ROWS).encode(),
    "parquet": parquet({"arrival": pa.timestamp("ns"), "completion": pa.timestamp("ms")}),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("container", CONTAINERS)
def test_each_container_is_known_by_its_content(write, container, pack):
    result = qnpipe.ingest(write("log", pack(CONTAINERS[container])))
    assert result.outcomes[0].format == f"{container} stays"
    assert rows("select arrival_time, completion_time, station, class from events") == EXPECTED


@pytest.mark.parametrize(
    ("spelling", "options"),
    [
        ("2026-03-01 10:00:00", {}),
        ("2026-03-01T10:00:00Z", {"tz": "Asia/Tokyo"}),
        ("2026-03-01T12:00:00+02:00", {}),
        ("2026-03-01T05:00:00-05:00", {"tz": "Europe/Berlin"}),
        ("2026-03-01T11:00:00", {"tz": "Europe/Berlin"}),
        ("2026-03-01T15:30:00", {"tz": "+05:30"}),
        ("1772359200", {"tz": "Europe/Berlin"}),
        ("1772359200000", {}),
        ("1772359200000000", {}),
        ("1772359200000000000", {}),
        ("600", {"start": "2026-03-01T09:50:00"}),
        ("10", {"start": "2026-03-01T09:50:00", "unit": {"arrival": "min"}}),
        ("01/Mar/2026:11:00:00 +0100", {}),
        ("03/01/2026 10:00:00 AM", {"date_order": "mdy"}),
    ],
)
def test_instants_become_utc(write, spelling, options):
    qnpipe.ingest(write("log.csv", f"arrival,duration\n{spelling},1\n"), **options)
    assert rows("select arrival_time from events") == [(datetime(2026, 3, 1, 10),)]


@pytest.mark.parametrize(
    ("header", "unit"),
    [("duration_ms", {}), ("Latency (ms)", {}), ("durationMs", {}), ("duration", {"duration": "ms"})],
)
def test_a_durations_unit_comes_from_its_header_or_the_flag(write, header, unit):
    qnpipe.ingest(write("log.csv", f"completion,{header}\n10,250\n"), unit=unit)
    assert rows("select epoch(arrival_time) from events") == [(9.75,)]


def test_columns_without_a_header_are_mapped_by_position(write):
    qnpipe.ingest(write("log.csv", "10,0.5\n11,0.25\n"), map={"completion": 1, "duration": 2}, class_="buy")
    assert rows("select epoch(arrival_time), station, class from events") == [
        (9.5, "system", "buy"),
        (10.75, "system", "buy"),
    ]


def test_a_stream_pairs_by_request_id(write):
    log = "timestamp,event,request_id\n0,arrival,a\n1,arrival,b\n1,start,b\n2,completion,b\n2,start,a\n5,completion,a\n"
    assert qnpipe.ingest(write("log.csv", log)).outcomes[0].rows_kept == 6
    assert rows("select epoch(columns('arrival|start|completion')) from events order by all") == [(0, 2, 5), (1, 1, 2)]


def test_a_stream_that_begins_and_ends_mid_request_keeps_its_counts(write):
    qnpipe.ingest(write("log.csv", "timestamp,event\n0,completion\n1,arrival\n3,completion\n4,arrival\n"))
    assert rows("select arrivals, completions, response_time from laws") == [(2, 2, 2)]


def test_stamped_counters_start_at_the_previous_row_of_their_station(write):
    log = "timestamp,station,throughput,utilization\n20,a,2,50%\n30,a,1,0.1\n45,a,2,0.2\n55,a,2,0\n30,b,1,1\n50,b,1,1\n"
    qnpipe.ingest(write("log.csv", log))
    found = rows("select epoch(start_time), completions, busy_time from counters order by station, end_time")
    assert found == [(10, 20, 5), (20, 10, 1), (30, 30, approx(3)), (45, 20, 0), (10, 20, 20), (30, 20, 20)]


def test_a_percent_column_is_not_half_read_as_fractions(write):
    path = write("cpu.csv", "timestamp,utilization\n1,0.5\n2,0.9\n3,0.2\n4,37.5\n5,40\n")
    with pytest.raises(qnpipe.QnpipeError, match=r"line 5: utilization is 37.5.*--unit utilization=percent"):
        qnpipe.ingest(path)
    qnpipe.ingest(path, unit={"utilization": "percent"})
    assert rows("select max(busy_time) from counters") == [(approx(0.4),)]


def test_rejects_have_their_line_reason_and_text(write):
    log = 'arrival,completion,class\n1,2,a\n\n3,4,"two\nlines"\n9,8,a\nsoon,9,a\n5,6,a,b\n6,7,a\n7,8,a\n,,\n8,9,a\n10,1'
    outcome = qnpipe.ingest(write("log.csv", log)).outcomes[0]
    assert (outcome.rows_read, outcome.rows_kept, outcome.rows_skipped, outcome.rows_rejected) == (10, 5, 1, 4)
    found = rows("select line, text, reason from rejects order by line")
    assert [row[:2] for row in found] == [(6, "9,8,a"), (7, "soon,9,a"), (8, "5,6,a,b"), (13, "10,1")]
    for (*_, reason), words in zip(found, ["before arrival", "'soon'", "more than 3", "fewer than 3"], strict=True):
        assert words in reason


def test_a_broken_json_line_is_rejected_with_its_line(write):
    good = '{"arrival": 1, "duration": 0.5}\n'
    qnpipe.ingest(write("log.jsonl", good + "\n" + good + '{"arrival": 1, "dur\n' + good))
    assert rows("select line, text from rejects") == [(4, '{"arrival": 1, "dur')]
    assert rows("select count(*) from events") == [(3,)]


def test_counter_rows_for_the_same_time_are_not_added(write):
    qnpipe.ingest(write("log.csv", "start,end,completions\n0,60,5\n0,60,5\n0,60,7\n60,120,1\n"))
    assert rows("select rows_kept, rows_skipped, rows_rejected from sources") == [(2, 1, 1)]
    assert rows("select sum(completions) from laws") == [(6,)]


@pytest.mark.parametrize(
    ("header", "value", "options"),
    [
        ("value", "1.5", {"map": {"busy_servers": "value"}}),
        ("value", "1500", {"map": {"busy_servers": "value"}, "unit": {"busy_servers": "millicores"}}),
        ("CPU %", "150", {"map": {"busy_servers": "CPU %"}, "servers": 4}),
        ("cpu_millicores", "1500", {}),
        ("CPU(cores)", "1500m", {}),
    ],
)
def test_busy_servers_are_cores_millicores_or_percent_of_one_core(write, header, value, options):
    qnpipe.ingest(write("pods.csv", f"timestamp,{header}\n1773482400,{value}\n1773482410,{value}\n"), **options)
    assert rows("select busy_time from counters") == [(approx(15),), (approx(15),)]


def test_a_count_of_cores_is_not_taken_as_busy(write):
    qnpipe.ingest(write("host.csv", "timestamp,requests,cpu_cores\n1773482400,7,4\n1773482410,9,4\n"))
    assert rows("select count(busy_time) from counters") == [(0,)]
