import gzip
import json
from pathlib import Path

import pytest

import qnpipe

LOG = "arrival,completion\n1,2\n3,4\n"


def scalar(query):
    return qnpipe.query(query).iloc[0, 0]


def test_the_summary_says_what_was_found(cli, write):
    write("log.csv", "arrival,completion,station\n1,2,web\n3,4,db\n6,5,db\n")
    done = cli("ingest", "log.csv")
    assert done.status == 0
    assert "log.csv: csv stays, 2 rows kept, 0 skipped, 1 rejected" in done.out
    assert "stations: db, web" in done.out
    assert "line 4: completion is 1.0 s before arrival" in done.err
    assert json.loads(cli("ingest", "log.csv", "--db", "other", "--json").out)["rows_rejected"] == 1


def test_the_same_content_is_skipped_when_renamed_or_gzipped(write):
    qnpipe.ingest(write("a.csv", LOG))
    again = qnpipe.ingest(["a.csv", write("b.csv", LOG), write("c.gz", gzip.compress(LOG.encode()))])
    assert list(again.files.status) == ["already loaded"] * 3
    assert scalar("select count(*) from events") == 2


def test_a_last_line_cut_mid_write_is_there_once_after_the_file_grows(write):
    qnpipe.ingest(write("a.csv", LOG + "5,6"))
    qnpipe.ingest(write("a.csv", LOG + "5,6.5\n7,8\n"))
    qnpipe.ingest(write("earlier copy.csv", LOG + "5,6"))
    assert list(qnpipe.query("select epoch(completion_time) as t from events order by t").t) == [2, 4, 6.5, 8]
    assert qnpipe.query("select rows_read, rows_kept from sources").values.tolist() == [[4, 4]]


def test_folders_and_globs_find_files_and_a_path_that_exists_is_literal(cli, write):
    for name, time in (("logs/x=1/a.csv", 1), ("g1.csv", 2), ("g[1].csv", 3), ("it's.log", 4)):
        write(name, f"arrival,duration\n{time},1\n")
    write("logs/README", "Logs from the test.\n")
    done = cli("ingest", "logs", "g[1].csv", "*.log")
    assert (done.status, "README" in done.err) == (0, True)
    assert scalar("select list(epoch(arrival_time) order by arrival_time) from events").tolist() == [1, 3, 4]


@pytest.mark.parametrize(
    ("content", "flags", "status", "words"),
    [
        (None, [], 1, "bad.csv: no such file"),
        ("", [], 1, "bad.csv: the file is empty"),
        ("arrival,completion\n", [], 1, "bad.csv: the file has a header and no rows"),
        ("when,took\n1,2\n", [], 1, "--map FIELD=COLUMN"),
        ("t0,took\n1,2\n", ["--map", "arrival=t0", "--map", "duration=tok"], 1, "Did you mean 'took'?"),
        ("t0,took\n1,2\n", ["--map", "arival=t0"], 2, "Did you mean 'arrival'?"),
        ("arrival,completion\n9,8\n", [], 1, "bad.csv, line 2: completion is 1.0 s before arrival"),
        ("arrival,completion\n5,6\n7,8\n9,8\n", ["--strict"], 1, "line 4"),
        ("arrival,completion\n5,6\n", ["--tz", "Mars/Base"], 2, "not a time zone"),
        ("arrival,completion\n5,6\n", ["--unit", "arrival=weeks"], 2, "not a unit"),
        ("arrival,completion\n5,6\n", ["--servers", "0"], 2, "--servers"),
        (gzip.compress(b"arrival,completion\n5,6\n")[:-9], [], 1, "damaged or cut short"),
        (b"PAR1 and then nothing", [], 1, "cannot be parsed"),
    ],
)
def test_bad_input_gets_a_clear_error_and_changes_nothing(cli, write, content, flags, status, words):
    if content is not None:
        write("bad.csv", content)
    cli("ingest", "bad.csv", *flags)
    assert not Path("qnpipe.duckdb").exists()
    qnpipe.ingest(write("good.csv", LOG))
    before = Path("qnpipe.duckdb").read_bytes()
    done = cli("ingest", "bad.csv", *flags)
    assert (done.status, words in done.err) == (status, True), done.err
    assert Path("qnpipe.duckdb").read_bytes() == before


def test_one_bad_file_does_not_stop_the_others(cli, write):
    write("a.csv", "arrival,completion\n9,8\n")
    write("b.csv", LOG)
    assert cli("ingest", "a.csv", "b.csv").status == 1
    assert scalar("select count(*) from events") == 2


def test_the_warehouse_comes_from_the_flag_or_the_environment(cli, write, monkeypatch):
    write("a.csv", LOG)
    monkeypatch.setenv("QNPIPE_DB", "events.duckdb")
    cli("ingest", "a.csv")
    cli("ingest", "a.csv", "--db", "sub/laws.duckdb")
    assert scalar("select sum(completions) from laws") == 2
    assert len(qnpipe.query("from laws", db="sub/laws.duckdb")) == 1
