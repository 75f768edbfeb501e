"""Runs that are killed, crowded or short of room."""

import multiprocessing
import os
import random
import resource
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import qnpipe
from qnpipe.nightly.run import run

COMMAND = [sys.executable, "-m", "qnpipe", "run"]
FACTS = (
    "select count(*), sum(epoch_us(completion_time)) from events",
    "from laws",
    "select * exclude (fit_id) from parameters where fit_id = (select max(fit_id) from fits)",
    "select distinct rate, response_time from predictions where fit_id = (select max(fit_id) from fits) order by rate",
)


@pytest.fixture
def second_night(night, job):
    """One run is done, and a night's logs are waiting."""
    job()
    night(0)
    qnpipe.run()
    night(1)


def facts(folder="."):
    return [qnpipe.query(query, db=Path(folder, "qnpipe.duckdb")) for query in FACTS]


def assert_whole(folder="."):
    """Every fit, prediction and folder of reports belongs to a finished run, and the other way round."""
    db = Path(folder, "qnpipe.duckdb")
    runs = qnpipe.query("from runs where outcome = 'ok' order by fit_id", db=db)
    assert list(qnpipe.query("from fits order by fit_id", db=db).fit_id) == list(runs.fit_id)
    assert set(qnpipe.query("from predictions", db=db).run_id) == set(runs.run_id)
    assert {path.parent.name for path in Path(folder, "reports").glob("*/system.parquet")} == set(runs.run_id)


def test_a_run_killed_at_any_moment_is_made_good_by_the_next(second_night, workdir, tmp_path_factory):
    processes = multiprocessing.get_context("forkserver")
    processes.set_forkserver_preload(["qnpipe.nightly.run"])

    def start():
        folder = shutil.copytree(workdir, tmp_path_factory.mktemp("night"), dirs_exist_ok=True)
        places = {"job": folder / "qnpipe.toml", "db": folder / "qnpipe.duckdb", "out": folder / "reports"}
        process = processes.Process(target=run, kwargs=places)
        process.start()
        return folder, places, process

    folder, _, undisturbed = start()
    began = time.perf_counter()
    undisturbed.join()
    length, expected = time.perf_counter() - began, facts(folder)
    moments, killed = random.Random(8), 0
    for part in range(20):
        folder, places, process = start()
        time.sleep(length * (part + moments.random()) / 20)
        process.kill()
        process.join()
        killed += process.exitcode == -signal.SIGKILL
        for published in (folder / "reports").glob("*/"):
            assert {"system.parquet", "stations.parquet", "model.toml"} <= {file.name for file in published.iterdir()}
        copy = run(**places).analysts_copy
        for found, wanted in zip(facts(folder), expected, strict=True):
            pd.testing.assert_frame_equal(found, wanted, rtol=1e-9)
        pd.testing.assert_frame_equal(qnpipe.query("from laws order by all", db=copy), expected[1], rtol=1e-9)
        assert_whole(folder)
    assert killed >= 5


def test_a_run_killed_between_commit_and_rename_has_its_folder_finished(second_night, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("qnpipe.nightly.folders.Folders.publish", lambda *_: sys.exit())
        with pytest.raises(SystemExit):
            qnpipe.run()
    qnpipe.run()
    assert len(qnpipe.query("from runs")) == 3
    assert_whole()


def test_a_full_disk_gives_a_clear_message_and_loses_nothing(second_night):
    def no_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    before = facts()
    done = subprocess.run(COMMAND, preexec_fn=no_room, capture_output=True, text=True)
    assert (done.returncode, "room" in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
    pd.testing.assert_frame_equal(facts()[2], before[2])
    qnpipe.run()
    assert facts()[0].iloc[0, 0] == 2 * 5100
    assert_whole()


def test_an_unwritable_report_folder_gives_a_clear_message(second_night, cli, write):
    done = cli("run", "--out", write("blocked", "a file") / "reports")
    assert (done.status, "reports cannot be written here" in done.err) == (1, True)
    assert_whole()


@pytest.mark.parametrize("wait", ["0s", "5m"])
def test_of_two_runs_at_once_one_waits_or_names_the_other(second_night, wait):
    environment = os.environ | {"QNPIPE_LOCK_WAIT": wait}
    both = [subprocess.Popen(COMMAND, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) for _ in "ab"]
    errors = [process.communicate()[1].decode() for process in both]
    for process, other, error in zip(both, reversed(both), errors, strict=True):
        assert process.returncode == 0 or (wait == "0s" and f"PID {other.pid}" in error), error
    assert facts()[0].iloc[0, 0] == 2 * 5100
    assert_whole()


def test_the_analysts_copy_can_stay_open_through_runs(second_night):
    code = """
import duckdb
db = duckdb.connect("reports/analysts.duckdb")
print(flush=True)
input()
print(db.sql("select count(*) from runs join fits using (fit_id)").fetchall()[0][0])
"""
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as analyst:
        analyst.stdout.readline()
        copies = [qnpipe.run().analysts_copy for _ in range(2)]
        assert analyst.communicate(b"\n")[0] == b"1\n"
    assert len(qnpipe.query("from runs", db=copies[-1])) == 3
    with pytest.raises(qnpipe.QnpipeError, match="for queries only"):
        qnpipe.fit(db=copies[-1])
