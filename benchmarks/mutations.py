"""Damage every fixture in many seeded ways. Each must then load, or be refused with a clear error.

python -m benchmarks.mutations [MUTATIONS_PER_FIXTURE [FIRST_SEED [GLOB]]]
"""

import gzip
import random
import re
import sys
import tempfile
import time
import traceback
from collections import Counter
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

from qnpipe.cli import app
from qnpipe.errors import QnpipeError
from qnpipe.warehouse.connection import connect
from qnpipe.warehouse.schema import Connection

FIXTURES = Path(__file__).parent.parent / "tests" / "fixtures"

_ODD_VALUES = (
    *(b"", b"-1", b"0", b"1e308", b"-1e308", b"1e-320", b"9" * 40, b"NaN", b"inf", b"1,234", b"99", b"\xc2\xb2"),
    *(b"null", b"true", b"[]", b"{}", b'""', b'"x"', b"[[1]]", b'{"a":1}', b"\\ud800", b"'", b"%s", b"\xff"),
)
_ODD_BYTES = b"\0\r\n\t\"',;:.-+ {}[]<>&\\/09eZ\x1b\x80\xff"
_TOKENS = (rb"-?\d+(\.\d+)?", rb'"[^"\n]*"', rb"[\w%/.-]+", rb"\{[^{}]*\}|\[[^][]*\]")


def fixtures(pattern: str = "*") -> list[Path]:
    return sorted(path for path in FIXTURES.rglob(pattern) if path.is_file() and path.suffix not in (".flags", ".md"))


def mutate(content: bytes, chance: random.Random) -> bytes:
    """One change: to a value, to every copy of a value, to a byte, to a stretch, or to the lines."""
    at = chance.randrange(len(content) + 1)
    kind = chance.randrange(10)
    tokens = list(re.finditer(chance.choice(_TOKENS), content))
    if kind < 5 and tokens:
        token, value = chance.choice(tokens), chance.choice(_ODD_VALUES)
        return (
            content.replace(token[0], value) if kind == 0 else content[: token.start()] + value + content[token.end() :]
        )
    if kind < 7:
        return content[:at] + bytes([chance.choice(_ODD_BYTES)]) + content[at + chance.randrange(2) :]
    if kind == 7:
        return content[:at] + content[chance.choice([at + chance.randrange(200), len(content)]) :]
    lines = content.splitlines(keepends=True) or [b""]
    line = chance.choice(lines) if kind == 8 else lines.pop(chance.randrange(len(lines)))
    lines.insert(chance.randrange(len(lines) + 1), line * chance.randrange(2))
    return b"".join(lines)


def mutants(fixture: Path, seeds: range) -> Iterator[tuple[int, bytes]]:
    original = fixture.read_bytes()
    original = gzip.decompress(original) if fixture.suffix == ".gz" else original
    for seed in seeds:
        chance, content = random.Random(f"{fixture.name} {seed}"), original
        for _ in range(chance.choice([1, 1, 2, 5])):
            content = mutate(content, chance)
        yield seed, content


def attempt(db: Connection, warehouse: Path, fixture: Path, content: bytes) -> str:
    """`loaded` or `refused`; anything else is raised. The warehouse is left as it was."""
    path = warehouse.with_name(fixture.name.removesuffix(".gz"))
    path.write_bytes(content)
    sidecar = fixture.with_name(fixture.name + ".flags")
    flags = sidecar.read_text().splitlines() if sidecar.exists() else []
    try:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            app(["ingest", str(path), "--db", str(warehouse), *flags], standalone_mode=False)
        _check_is_sound(db)
    except QnpipeError as error:
        assert path.name in str(error) or str(error).startswith("--"), f"the message names no file or flag: {error}"
        return "refused"
    finally:
        _empty(db)
    return "loaded"


def _check_is_sound(db: Connection) -> None:
    faults = db.execute("""
        select 'a stay ends before it begins' from events where completion_time < arrival_time
        union select 'a weight is not finite' from events where not isfinite(weight)
        union select 'a counter is not finite' from readings
            where not isfinite(greatest(arrivals, completions, busy_time, response_time, queue_length, servers))
        union select 'rejects are miscounted' from sources where (rows_rejected > 0) <> exists (from rejects)""")
    assert not (found := faults.fetchall()), found


def _empty(db: Connection) -> None:
    tables = db.execute("select distinct table_name from duckdb_columns() join duckdb_tables() using (table_name) "
                        "where column_name = 'source_id' and not temporary").fetchall()  # fmt: skip
    db.execute("; ".join(f"delete from {table}" for (table,) in tables))


def main(count: int = 50, first_seed: int = 0, pattern: str = "*") -> int:
    tally: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as folder, connect(warehouse := Path(folder, "db"), create=True) as db:
        for fixture in fixtures(pattern):
            for seed, content in mutants(fixture, range(first_seed, first_seed + count)):
                began = time.process_time()
                try:
                    tally[attempt(db, warehouse, fixture, content)] += 1
                except Exception as error:
                    tally["faults"] += 1
                    place = traceback.extract_tb(error.__traceback__)[-1]
                    print(f"{fixture.name}, seed {seed}: {Path(place.filename).name}:{place.lineno} {error!r:.200}")
                if time.process_time() - began > 5:
                    print(f"{fixture.name}, seed {seed}: slow")
    print(dict(tally))
    return 1 if tally["faults"] else 0


if __name__ == "__main__":
    sys.exit(main(*(int(word) if word.isdecimal() else word for word in sys.argv[1:])))
