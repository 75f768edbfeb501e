"""nginx and Apache access logs."""

import gzip
import json
import re
from collections import Counter
from datetime import UTC, datetime, timedelta

import pytest
from pytest import approx

import qnpipe
from qnpipe.errors import QnpipeError, UsageError
from qnpipe.readers.requests.log_format import parse_log_format
from tests.readers.ingested import FIXTURES, classes, column, counts, load, rows, stays

LINE = '10.0.0.1 - - [01/Mar/2026:11:00:10 +0100] "GET /a HTTP/1.1" 200 5 "-" "curl"'
TEN = datetime(2026, 3, 1, 10, 0, 10)
RECORDED = {"GET /item/:id": 3, "GET /search": 2, "GET /broken": 1, "GET /drop": 1, "POST /checkout": 1, "malformed": 1}


@pytest.mark.parametrize(
    ("name", "position", "seconds"),
    [("nginx/kolkata.log", -2, 1), ("apache/new_york.log", -1, 1e-6), ("apache/precise.log", -2, 1e-3)],
)
def test_a_real_server_s_log_has_every_request_with_its_time(name, position, seconds):
    lines = (FIXTURES / name).read_text().splitlines()
    outcome = load(FIXTURES / name)
    assert (outcome.format, counts(outcome), classes()) == (name.split("/")[0], (9, 0, 0), RECORDED)
    assert stays() == approx(sorted(float(line.split()[position]) * seconds for line in lines))
    assert column("select count(*) from events where station = 'system' and not ok") == [3]
    stamp = re.search(r"\[(.{11}).(.*?)]", lines[0]).expand(r"\1 \2")
    logged = datetime.strptime(stamp, "%d/%b/%Y %H:%M:%S" + ".%f" * ("." in stamp) + " %z").astimezone(UTC)
    edge = "arrival_time" if "new_york" in name else "completion_time"
    assert column(f"select min({edge}) from events where station = 'system'") == [logged.replace(tzinfo=None)]


def test_real_json_lines_need_no_flags_and_show_a_retry():
    logged = [json.loads(line) for line in (FIXTURES / "nginx/json.log").read_text().splitlines()]
    assert (counts(load(FIXTURES / "nginx/json.log")), classes()) == ((9, 0, 0), RECORDED)
    assert stays() == approx(sorted(line["request_time"] for line in logged))
    assert column("select ok from events where station = 'upstream' and class = 'GET /drop'") == [False, False]


def test_the_example_loads_with_its_users_and_the_classes_that_locust_names(data):
    logged = [json.loads(line) for line in gzip.decompress((data / "shop/access.log.gz").read_bytes()).splitlines()]
    qnpipe.ingest([data / "shop/access.log.gz", data / "shop/locust_stats_history.csv.gz"])
    assert dict(rows("select user_id, count(*) from events group by all")) == Counter(line["user"] for line in logged)
    assert sum(stays()) == approx(sum(float(line["request_time"]) for line in logged))
    assert set(classes()) == set(column("select class from counters where completions > 0"))


def test_an_upstream_list_is_one_request_and_a_visit_for_each_time(write):
    text = f"{LINE} 0.051, 0.052 : 0.055 0.160\n{LINE} -, 0.010 0.011\n{LINE} - 0.001\n"
    outcome = load(write("a.log", text), log_format="combined $upstream_response_time $request_time")
    assert (counts(outcome), stays()) == ((3, 0, 0), approx([0.001, 0.011, 0.16]))
    assert stays("upstream") == approx([0.01, 0.051, 0.052, 0.055])
    load(write("b.log", f"{LINE} 0.3 0.4\n"), log_format="combined $upstream_response_time $request_time")
    assert column("select count(*) from events group by request_id order by 1") == [1, 2, 2, 4]


@pytest.mark.parametrize(
    ("ending", "message"), [(" 40", "40 may be a duration in µs, ms or s.*--log-format"), ("", "has no durations")]
)
def test_a_log_with_no_format_is_refused_for_a_true_reason(write, ending, message):
    with pytest.raises(QnpipeError, match=message):
        load(write("a.log", f"{LINE}{ending}\n"))


@pytest.mark.parametrize(
    ("log_format", "message"),
    [("combined", "has no durations"), ("combined $request_time", "do not fit"), (" - [] ", "single quotes")],
)
def test_a_format_that_cannot_serve_says_why(write, log_format, message):
    with pytest.raises(QnpipeError, match=message):
        load(write("a.log", f"{LINE}\n"), log_format=log_format)


@pytest.mark.parametrize(
    ("given", "line"),
    [
        ("""log_format main escape=json '$msec "$request" '\n   'rt=${request_time}s';""", '1.5 "GET /" rt=0.1s'),
        (r'LogFormat "%t \"%r\" %400,501{X}i 100%% %D" mine', '[01/Mar/2026:11:00:10 +0100] "a \\" b" - 100% 7'),
        (r"%{sec}t.%{msec_frac}t\t%>s\t%{us}T", "1772359210.250\t200\t7"),
    ],
)
def test_a_format_may_be_pasted_as_the_configuration_has_it(given, line):
    assert re.match(parse_log_format(given).regex(), line)


def test_a_json_duration_needs_its_unit(write):
    line = {"time": "[01/Mar/2026:11:00:10 +0100]", "request": "GET /a HTTP/1.1", "request_time": "40"}
    path = write("a.log", json.dumps(line))
    with pytest.raises(QnpipeError, match=r"request_time is 40, which may be µs, ms or s\. Pass --unit"):
        load(path)
    load(path, unit={"duration": "ms"})
    assert rows("select arrival_time, completion_time from events") == [(TEN, TEN + timedelta(milliseconds=40))]


def test_any_server_s_json_lines_give_classes_and_failures(write):
    line = {"timestamp": "2026-03-01T10:00:00Z", "method": "GET", "path": "/a/1", "status": 503, "durationMs": 40}
    assert load(write("a.jsonl", json.dumps(line))).format == "access-json"
    assert (stays(), rows("select class, ok from events")) == ([0.04], [("GET /a/:id", False)])


@pytest.mark.parametrize(
    "line",
    [
        {"timestamp": 1772359200, "duration": 2, "endpoint": "buy", "path": "/buy", "status": 200},
        {"timestamp": 1772359200, "request_time": 2, "request": "r1"},
        {"start": 1772359200, "end": 1772359202, "url": "/buy", "user_agent": "curl", "id": 1, "traceId": "a"},
    ],
)
def test_a_plain_table_in_json_lines_stays_plain(write, line):
    assert load(write("a.jsonl", json.dumps(line))).format == "jsonl stays"


def test_a_line_cut_short_is_a_reject_and_is_there_once_when_the_file_has_grown(write):
    text = f"{LINE} 0.100\n\n{LINE} 0.200\n"
    assert counts(load(write("a.log", text[:-30]), log_format="combined $request_time")) == (1, 1, 1)
    assert rows("select line, text from rejects") == [(3, f"{LINE} 0.200\n"[:-30])]
    assert (counts(load(write("a.log", text))), stays()) == ((2, 1, 0), approx([0.1, 0.2]))


def test_a_wrong_rule_is_a_wrong_call(write):
    with pytest.raises(UsageError, match="NAME=PATTERN"):
        load(write("a.log", LINE), class_rule=["/a/*"])


def test_corpus_text_log_keeps_requests_that_have_no_time(corpus):
    path = corpus / "access/alp/combined_access.log"
    outcome = load(path, log_format='combined "$http_x_forwarded_for" $request_time')
    times = [line.split()[-1] for line in path.read_text().splitlines()[:-1]]
    assert (counts(outcome), column("select line from rejects")) == ((13, 0, 1), [14])
    assert stays() == approx(sorted(float(time) for time in times if time != "-"))


@pytest.mark.parametrize("name", ["isucon-json-ab", "mixed"])
def test_corpus_json_lines_match_a_separate_sum(corpus, name):
    lines = (corpus / "access" / name / "access.log").read_text().splitlines()
    logged = [json.loads(line) for line in lines if line.startswith("{")]
    assert counts(load(corpus / "access" / name / "access.log")) == (len(logged), len(lines) - len(logged), 0)
    assert stays() == approx(sorted(float(line["request_time"]) for line in logged))
    failed = sum(int(line["status"]) >= 400 for line in logged)
    assert column("select count(*) from events where station = 'system' and not ok") == [failed]
