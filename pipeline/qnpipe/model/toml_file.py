"""Model files in TOML."""

import tomllib

import msgspec

from qnpipe.errors import QnpipeError
from qnpipe.files import PathLike, replacing
from qnpipe.model.network import Model
from qnpipe.text import read_text

FORMAT = 1


def load_model(path: PathLike) -> Model:
    """Read a model file."""
    return parse_model(read_text(path), str(path))


def parse_model(text: str, origin: str) -> Model:
    try:
        tables = tomllib.loads(text)
        version = tables.pop("format", FORMAT)
        if version != FORMAT:
            raise QnpipeError(f"{origin}: format is {version}, and this qnpipe reads {FORMAT}. Upgrade qnpipe.")
        return msgspec.convert(tables, Model)
    except (tomllib.TOMLDecodeError, msgspec.ValidationError) as error:
        raise QnpipeError(f"{origin}: {error}") from error


def dump_model(model: Model) -> str:
    import tomli_w

    return tomli_w.dumps({"format": FORMAT, **msgspec.to_builtins(model)})


def save_model(model: Model, path: PathLike) -> None:
    with replacing(path) as draft:
        draft.write_text(dump_model(model), encoding="utf-8")
