"""Taking in one file: is it new, grown or already here, and what came of it."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Literal

import duckdb

from qnpipe.errors import QnpipeError
from qnpipe.readers import formats
from qnpipe.readers.log import Log
from qnpipe.readers.options import Options
from qnpipe.readers.scan import Scan, scan
from qnpipe.warehouse.connection import first_line, transaction
from qnpipe.warehouse.limits import scratch_folder
from qnpipe.warehouse.loading import load
from qnpipe.warehouse.schema import Connection

Status = Literal["loaded", "grown", "already loaded", "passed over", "failed"]


@dataclass(frozen=True)
class Outcome:
    """What became of one file."""

    path: str
    status: Status
    message: str | None = None
    source_id: int | None = None
    format: str | None = None
    rows_read: int = 0
    rows_kept: int = 0
    rows_skipped: int = 0
    rows_rejected: int = 0
    first_time: datetime | None = None
    last_time: datetime | None = None
    notes: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    classes: tuple[str, ...] = ()


def ingest_file(db: Connection, path: Path, options: Options, strict: bool) -> Outcome:
    """Load a file in one transaction, unless its content is here already."""
    stamp = _stamp(path)
    if seen := db.execute("select source_id from contents where stamp = ?", [stamp]).fetchone():
        return _already_loaded(db, path, seen[0])
    known = db.execute("select bytes, digest, source_id from contents order by bytes desc").fetchall()
    content = scan(path, [size for size, _, _ in known])
    size, earlier = next(
        ((size, source) for size, digest, source in known if content.prefixes.get(size) == digest),
        (None, None),
    )
    if earlier is not None and size == content.size:
        _remember(db, earlier, content, stamp)
        return _already_loaded(db, path, earlier)
    [(source_id,)] = db.execute("select coalesce(?, max(source_id) + 1, 1) from sources", [earlier]).fetchall()
    with scratch_folder() as scratch, transaction(db):
        log = Log(path, options, content, db, scratch)
        try:
            load(log, source_id, *formats.read(log), strict)
        except (duckdb.InvalidInputException, duckdb.DataError, duckdb.NotImplementedException) as error:
            raise log.error(f"the file cannot be parsed ({first_line(error)}). Check that it is whole.") from error
        _remember(db, source_id, content, stamp)
    return _summary(db, path, source_id, "loaded" if earlier is None else "grown")


def _stamp(path: Path) -> str:
    try:
        facts = path.stat()
    except OSError as error:
        raise QnpipeError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    return f"{str(path.absolute())!a} {facts.st_size} {facts.st_mtime_ns} {facts.st_ctime_ns}"


def _remember(db: Connection, source_id: int, content: Scan, stamp: str) -> None:
    db.execute("insert into contents values (?, ?, ?, ?)", [source_id, content.size, content.digest, stamp])


def _already_loaded(db: Connection, path: Path, source_id: int) -> Outcome:
    [(first_path,)] = db.execute("select path from sources where source_id = ?", [source_id]).fetchall()
    message = None if first_path == str(path.absolute()) else f"same content as {first_path}"
    return Outcome(str(path), "already loaded", message, source_id)


def _summary(db: Connection, path: Path, source_id: int, status: Status) -> Outcome:
    [(format_name, read, kept, skipped, rejected, first, last, notes, stations, classes, reject)] = db.execute(
        """select format, rows_read, rows_kept, rows_skipped, rows_rejected, first_time, last_time, notes,
            (select list(distinct station order by station) from coverage
                where source_id = $1 and feed <> 'joined events'),
            (select list(distinct class order by class) from coverage where source_id = $1),
            (select arg_min(concat('line ' || line || ': ', reason), coalesce(line, 0)) from rejects
                where source_id = $1)
        from sources where source_id = $1""",
        [source_id],
    ).fetchall()
    counts = (read, kept, skipped, rejected)
    found = (tuple(notes), tuple(stations), tuple(classes))
    return Outcome(str(path), status, reject, source_id, format_name, *counts, first, last, *found)
