"""DuckDB's SQL as Spark's. sqlglot translates it, but for the few forms that are rewritten here."""

import sqlglot
from sqlglot import exp


def for_spark(query: str) -> str:
    tree = sqlglot.parse_one(query, read="duckdb")
    for node in reversed(list(tree.walk())):
        if isinstance(node, exp.Anonymous) and node.name.lower() == "epoch_us":
            node.set("this", "unix_micros")
        elif isinstance(node, exp.CTE):
            node.set("materialized", None)
        elif isinstance(node, exp.DataType) and node.is_type("timestamp", "timestampntz"):
            node.replace(exp.DataType.build("timestamptz"))  # The session's zone is UTC.
        elif isinstance(node, exp.Filter) and isinstance(node.this, exp.Count) and node.this.this.is_star:
            node.replace(exp.CountIf(this=node.expression.this))  # A window's aggregate takes no filter.
        elif isinstance(node, exp.Window) and node.alias and isinstance(node.parent, exp.Sub):
            node.replace(exp.paren(node))  # Spark would take the minus for part of the window's name.
        elif isinstance(node, exp.Join) and node.method == "ASOF":
            _join_on_ranges(node)
    return str(tree.sql("spark", comments=False, unsupported_level=sqlglot.ErrorLevel.RAISE))


def _join_on_ranges(join: exp.Join) -> None:
    """`asof join t on x >= t.key` is a join on the range from each key to the next."""
    condition, table = join.args["on"], join.this.name
    assert isinstance(condition, exp.GTE)
    value, key = condition.this.sql("duckdb"), condition.expression.name
    ranges = sqlglot.select("*", f"lead({key}) over (order by {key}) as next_key").from_(table)
    join.set("method", None)
    join.set("this", ranges.subquery(table))
    join.set("on", condition.and_(f"{table}.next_key is null or {value} < {table}.next_key", dialect="duckdb"))
