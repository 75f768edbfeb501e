"""Writing files so that each is complete or absent."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from qnpipe.errors import QnpipeError

PathLike = str | os.PathLike[str]


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a draft path that takes the place of `path` only if the block finishes."""
    target = Path(path)
    draft = target.parent / f".{target.name}.{os.getpid()}.draft"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise QnpipeError(
            f"{target}: cannot be written ({cause}). Choose a place that is writable and has room."
        ) from error
    finally:
        with suppress(OSError):
            draft.unlink()
