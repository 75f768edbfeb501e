"""The SQL that ships with qnpipe."""

from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent
# A wheel carries sql/ inside the package; a checkout keeps it at the top.
SQL_FOLDER = _PACKAGE / "sql" if (_PACKAGE / "sql").is_dir() else _PACKAGE.parent.parent / "sql"


@cache
def sql(name: str) -> str:
    """The statement in `sql/NAME.sql`, without its semicolon so that it can stand inside another."""
    return (SQL_FOLDER / f"{name}.sql").read_text(encoding="utf-8").rstrip().removesuffix(";")


def sql_names(folder: str) -> list[str]:
    return sorted(path.stem for path in (SQL_FOLDER / folder).glob("*.sql"))
