"""One pass over a file's bytes, which identifies its content and tells whether DuckDB can read it as it is."""

import codecs
import gzip
import io
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xxhash

from qnpipe.errors import QnpipeError

CHUNK = 1 << 20


@dataclass(frozen=True)
class Scan:
    size: int
    digest: str
    prefixes: dict[int, str]
    """The digest of the first so many bytes, for each length that was asked about."""
    lines: int
    has_quotes: bool
    is_utf8: bool
    is_regular: bool
    """No NUL bytes, and every line ends the same way, in LF or in CRLF."""


def is_gzipped(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


@contextmanager
def open_bytes(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    """The file's content, uncompressed."""
    if path.exists() and not path.is_file():
        raise QnpipeError(f"{path}: this is a pipe or a device. Save the log to a file first.")
    try:
        file = gzip.GzipFile(path) if is_gzipped(path) else path.open("rb")
    except OSError as error:
        raise QnpipeError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from error
    try:
        with file:
            yield file
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise QnpipeError(
            f"{path}: the gzip data is damaged or cut short ({error}). "
            "If the file is still being written, ingest it again later."
        ) from error


def scan(path: Path, prefix_sizes: Collection[int] = ()) -> Scan:
    digest, prefixes, cuts = xxhash.xxh3_128(), {}, sorted(set(prefix_sizes), reverse=True)
    decoder = codecs.getincrementaldecoder("utf-8")()
    size = newlines = returns = pairs = 0
    has_quotes, has_nul, is_utf8, last = False, False, True, b"\n"
    with open_bytes(path) as file:
        while chunk := file.read(CHUNK):
            while cuts and cuts[-1] <= size + len(chunk):
                prefix = digest.copy()
                prefix.update(chunk[: cuts[-1] - size])
                prefixes[cuts.pop()] = prefix.hexdigest()
            digest.update(chunk)
            size += len(chunk)
            newlines += int(np.count_nonzero(np.frombuffer(chunk, np.uint8) == ord("\n")))
            if b"\r" in chunk or last == b"\r":
                returns += chunk.count(b"\r")
                pairs += (last + chunk).count(b"\r\n")
            has_quotes, has_nul = has_quotes or b'"' in chunk, has_nul or b"\0" in chunk
            is_utf8 = is_utf8 and _decodes(decoder, chunk)
            last = chunk[-1:]
    is_regular = not has_nul and not decoder.getstate()[0] and returns == pairs and pairs in (0, newlines)
    return Scan(size, digest.hexdigest(), prefixes, newlines + (last != b"\n"), has_quotes, is_utf8, is_regular)


def _decodes(decoder: codecs.IncrementalDecoder, chunk: bytes) -> bool:
    try:
        if not chunk.isascii() or decoder.getstate()[0]:
            decoder.decode(chunk)
    except UnicodeDecodeError:
        return False
    return True
