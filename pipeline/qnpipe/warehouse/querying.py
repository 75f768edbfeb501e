"""Running an analyst's query, read-only."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

import duckdb

from qnpipe.errors import QnpipeError, UsageError, suggest
from qnpipe.files import PathLike
from qnpipe.sql_files import sql, sql_names
from qnpipe.warehouse.connection import connect

# A read-only connection would still let COPY, EXPORT and ATTACH write other files. PIVOT expands to a CREATE.
_HARMLESS = {duckdb.StatementType.SELECT, duckdb.StatementType.CREATE, duckdb.StatementType.EXPLAIN}
_READ_ONLY = "queries are read-only: only SELECT and its kin run. To save a result, pass --out FILE."


def _statement(query: str) -> str:
    """One word is never a SELECT, so it is taken for a query's name."""
    names, name = sql_names("queries"), re.sub(r"[- ]", "_", query.strip().lower()).removesuffix(".sql")
    if name in names:
        return sql(f"queries/{name}")
    if re.fullmatch(r"[\w-]+", query.strip()):
        raise UsageError(f"'{query}' is neither a SELECT nor a named query. {suggest(name, names)}")
    return query


def why_empty(query: str) -> str | None:
    """What a named query needs of the warehouse, from its own comment."""
    statement = _statement(query)
    needs = re.search(r"^-- Needs (.*)", statement, re.MULTILINE) if statement != query else None
    return f"there are no rows. This query needs {needs[1]}" if needs else None


@contextmanager
def answered(db: PathLike | None, query: str) -> Iterator[duckdb.DuckDBPyRelation]:
    query = _statement(query)
    with connect(db) as connection:
        try:
            statements = connection.extract_statements(query)
            if not statements:
                raise UsageError('the query is empty. Try: qnpipe sql "select * from laws"')
            if any(statement.type not in _HARMLESS for statement in statements):
                raise QnpipeError(_READ_ONLY)
            relation = connection.sql(query)
            if relation is None:
                raise QnpipeError(_READ_ONLY)
            yield relation
        except (
            duckdb.ProgrammingError,
            duckdb.DataError,
            duckdb.IOException,
            duckdb.NotSupportedError,
        ) as error:
            raise QnpipeError(_READ_ONLY if "read-only" in str(error) else f"the query failed. {error}") from error
