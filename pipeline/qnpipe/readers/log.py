"""A file that is being read: its text, the user's options, and a DuckDB connection to do the bulk work."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path

import duckdb

from qnpipe.errors import QnpipeError
from qnpipe.readers.options import Options
from qnpipe.readers.scan import CHUNK, Scan, is_gzipped, open_bytes
from qnpipe.text import detect_encoding

HEAD_BYTES = 256 << 10

_serial = count(1)


@dataclass
class Log:
    path: Path
    options: Options
    scan: Scan
    db: duckdb.DuckDBPyConnection
    scratch: Path
    """A folder that is deleted once the file is loaded."""
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Tell the user of something that had to be assumed."""
        if text not in self.notes:
            self.notes.append(text)

    def error(self, text: str, line: int | None = None) -> QnpipeError:
        return QnpipeError(f"{self.path}{'' if line is None else f', line {line}'}: {text}")

    def bind(self, value: object) -> str:
        """SQL that stands for a value, also inside a view. Users' text reaches SQL only this way."""
        name = f"v{next(_serial)}"
        self.db.execute(f"set variable {name} = ?", [value])
        return f"getvariable('{name}')"

    def scratch_file(self) -> Path:
        return self.scratch / f"f{next(_serial)}"

    @cached_property
    def head_bytes(self) -> bytes:
        with open_bytes(self.path) as file:
            return file.read(HEAD_BYTES)

    @cached_property
    def encoding(self) -> str:
        found = detect_encoding(self.head_bytes)
        return "cp1252" if found == "utf-8" and not self.scan.is_utf8 else found

    @cached_property
    def head(self) -> str:
        """The first part of the text, for recognising the format. It may end in mid-line."""
        with self.open_text() as text:
            return text.read(HEAD_BYTES)

    @contextmanager
    def open_text(self) -> Iterator[io.TextIOWrapper]:
        """The decoded text, with every line ending in LF."""
        with open_bytes(self.path) as file:
            yield io.TextIOWrapper(file, self.encoding, errors="replace")

    def lines(self) -> Iterator[tuple[int, str]]:
        """Each line's number, from 1, and its text without the ending."""
        with self.open_text() as text:
            for number, line in enumerate(text, 1):
                yield number, line.rstrip("\n")

    @cached_property
    def text_file(self) -> str:
        """The arguments with which `read_csv` or `read_json` reads the content as regular UTF-8.

        DuckDB sees a plain name in the scratch folder, since it would take `[`, `*` or `a=b` in a path for syntax.
        """
        target = self.scratch_file()
        if self.encoding == "utf-8" and self.scan.is_regular and self._link(target):
            compression = "gzip" if is_gzipped(self.path) else "uncompressed"
        else:
            compression = "uncompressed"
            with self.open_text() as text, target.open("w", encoding="utf-8", newline="") as copy:
                while part := text.read(CHUNK):
                    copy.write(part.replace("\0", ""))
        return f"{self.bind(str(target))}, compression = '{compression}', hive_partitioning = false"

    @cached_property
    def binary_file(self) -> Path:
        """The uncompressed content under a plain name."""
        target = self.scratch_file()
        if is_gzipped(self.path) or not self._link(target):
            with open_bytes(self.path) as file, target.open("wb") as copy:
                while part := file.read(CHUNK):
                    copy.write(part)
        return target

    def _link(self, target: Path) -> bool:
        try:
            target.symlink_to(self.path.absolute())
        except OSError:  # Windows needs a privilege for links.
            return False
        return True
