"""Loading a file and looking at what the warehouse then holds."""

from pathlib import Path

import duckdb

import qnpipe

FIXTURES = Path(__file__).parent.parent / "fixtures"
SECONDS = "epoch(completion_time - arrival_time)"


def load(path, **options):
    """Ingest one file, with the flags in its sidecar if it has one."""
    sidecar = Path(f"{path}.flags")
    flags = sidecar.read_text().splitlines() if sidecar.exists() else []
    given = {flag[2:].replace("-", "_"): value for flag, value in zip(flags[::2], flags[1::2], strict=True)}
    [outcome] = qnpipe.ingest(path, **given | options).outcomes
    return outcome


def counts(outcome):
    return outcome.rows_kept, outcome.rows_skipped, outcome.rows_rejected


def rows(query):
    with duckdb.connect("qnpipe.duckdb", read_only=True) as db:
        return db.execute(query).fetchall()


def column(query):
    return [value for (value,) in rows(query)]


def stays(station="system"):
    """The lengths of a station's stays, in seconds, shortest first."""
    return column(f"select {SECONDS} as length from events where station = '{station}' and length >= 0 order by 1")


def classes():
    return dict(rows("select class, count(*) from events where station = 'system' group by class"))
