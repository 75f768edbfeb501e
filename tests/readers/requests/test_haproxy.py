"""HAProxy logs."""

import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.readers.ingested import FIXTURES, classes, column, counts, load, rows, stays


def line(timers, rest='200 1 - - ---- 1/1/0/0/0 0/0 "GET /a HTTP/1.1"', server="be/one"):
    return f"10.0.0.1:1 [01/Mar/2026:10:00:00.250] fe {server} {timers} {rest}\n"


def total_times(path):
    return sorted(int(ms) / 1000 for ms in re.findall(r" (?:-?\d+/){4}(\d+) \d{3} ", path.read_text()))


def test_a_real_log_in_local_time_has_each_request_and_its_visit():
    path = FIXTURES / "haproxy/berlin.log"
    assert (counts(load(path)), stays(), len(stays("upstream"))) == ((9, 0, 0), approx(total_times(path)), 8)
    assert (classes()["GET /item/:id"], classes()["malformed"]) == (3, 1)
    first = datetime.strptime(path.read_text().split()[1], "[%d/%b/%Y:%H:%M:%S.%f]")
    utc = first.replace(tzinfo=ZoneInfo("Europe/Berlin")).astimezone(UTC).replace(tzinfo=None)
    found = rows("select min(arrival_time), count(*) filter (where not ok) from events where station = 'system'")
    assert (found, column("select vantage from sources")) == ([(utc, 3)], ["proxy"])


def test_odd_lines_are_each_told_apart(write):
    text = (
        line("5/10/20/30/100")
        + line("0/1002/-1/-1/1002", '503 1 - - sQ-- 1/1/0/0/0 0/0 "GET /a HTTP/1.1"', "be/<NOSRV>")
        + line("0/0/0/4/+4")
        + "Server be/one is DOWN, reason: Layer4 timeout\n"
        + line("0/0/9000", "212 -- 0/0/0/0/0 0/0")
        + line("0/0/0/4/4")[:60]
    )
    outcome = load(write("a.log", text))
    assert (counts(outcome), column("select line from rejects")) == ((3, 2, 1), [6])
    assert (stays(), stays("upstream")) == (approx([0.004, 0.1, 1.002]), approx([0.004, 0.06]))
    assert "logasap" in " ".join(outcome.notes)


def test_a_tcp_log_has_a_request_for_each_connection(write):
    load(write("a.log", line("0/1/250", "212 -- 0/0/0/0/0 0/0")))
    assert (stays(), rows("select distinct class, ok from events")) == ([0.25], [("be", True)])


@pytest.mark.parametrize(
    ("name", "expected"), [("gforcada/small.log", (9, 0, 0)), ("lnav/logfile_haproxy.0", (13, 4, 0))]
)
def test_corpus_logs_match_a_separate_sum(corpus, name, expected):
    path = corpus / "haproxy" / name
    assert (counts(load(path)), stays()) == (expected, approx(total_times(path)))
