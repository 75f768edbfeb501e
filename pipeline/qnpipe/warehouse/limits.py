"""How much of the machine DuckDB may use, and how long to wait for a lock."""

import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import duckdb

from qnpipe.errors import QnpipeError, UsageError
from qnpipe.files import remove_abandoned
from qnpipe.units import parse_duration

T = TypeVar("T")

USUAL_MB = 1200
STREAMING_MB = 300


@dataclass(frozen=True)
class Limits:
    memory: str | None
    threads: str | None
    spill: str | None
    lock_wait: float


_configured: ContextVar[dict[str, str] | None] = ContextVar("limits", default=None)


def current_limits() -> Limits:
    """Each limit from its `QNPIPE_` variable, else from `limited`."""

    def setting(name: str) -> str | None:
        return os.environ.get(f"QNPIPE_{name.upper()}") or (_configured.get() or {}).get(name)

    wait = parse_duration(setting("lock_wait") or 10, "lock wait")
    return Limits(setting("memory"), setting("threads"), setting("spill"), wait)


@contextmanager
def limited(**settings: object) -> Iterator[None]:
    token = _configured.set({name: str(value) for name, value in settings.items() if value is not None})
    try:
        yield
    finally:
        _configured.reset(token)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder of this process's own, in the spill folder."""
    spill = Path(current_limits().spill or tempfile.gettempdir())
    try:
        spill.mkdir(parents=True, exist_ok=True)
        remove_abandoned(spill, "qnpipe-spill-")
        folder = tempfile.mkdtemp(prefix=f"qnpipe-spill-{os.getpid()}-", dir=spill)
    except OSError as error:
        raise QnpipeError(
            f"{spill}: cannot hold temporary files ({error.strerror}). Point QNPIPE_SPILL at a folder with room."
        ) from error
    try:
        yield Path(folder).absolute()
    finally:
        shutil.rmtree(folder, ignore_errors=True)


@contextmanager
def apply_limits(db: duckdb.DuckDBPyConnection) -> Iterator[None]:
    limits = current_limits()
    with scratch_folder() as folder:
        for name, value in {"threads": limits.threads, "temp_directory": str(folder)}.items():
            if value is not None:
                _set(db, name, value)
        _limit_memory(db, USUAL_MB)
        yield


def sparingly(db: duckdb.DuckDBPyConnection, work: Callable[[], T]) -> T:
    """Do work that streams in little memory, which DuckDB would otherwise fill. If that is too little, do it again."""
    _limit_memory(db, STREAMING_MB)
    try:
        return work()
    except duckdb.OutOfMemoryException:
        _limit_memory(db, 4 * USUAL_MB)
        return work()
    finally:
        with suppress(duckdb.Error):
            _limit_memory(db, USUAL_MB)


def _limit_memory(db: duckdb.DuckDBPyConnection, megabytes: int) -> None:
    """What the user set, else so much for two threads and a quarter more for each further one."""
    [(threads,)] = db.execute("select current_setting('threads')").fetchall()
    _set(db, "memory_limit", current_limits().memory or f"{megabytes * max(threads + 2, 4) // 4}MB")


def _set(db: duckdb.DuckDBPyConnection, name: str, value: str) -> None:
    try:
        db.execute(f"set {name} = ?", [value])
    except (duckdb.ProgrammingError, duckdb.DataError) as error:
        raise UsageError(
            f"{name.replace('_', ' ')} cannot be '{value}'. Give memory like 2GB, and threads as a number."
        ) from error
