"""Rare classes, merged before any array is made, so that thousands of classes cost no more than a dozen."""

from collections.abc import Sequence
from dataclasses import replace

from qnpipe.fitting.data.coverage import Coverage
from qnpipe.sql_files import sql
from qnpipe.warehouse.schema import Connection

OTHER = "other"
MOST_READ = 24
"""Classes of one feed that are read apart: twice what a model keeps, as the final count leaves out some time."""
_FOREIGN = "other, at stations only"
"""The merged class of those that no request has. They stay apart, so that no request is charged with their work."""
_TOTAL = "all"


def with_merged_classes(db: Connection, coverage: Coverage, wanted: Sequence[str]) -> Coverage:
    """`wanted` classes are never merged, nor is `all`, which among counters is the total of the others."""
    if len(coverage.classes) <= MOST_READ:
        return coverage
    values = {"since": coverage.spans[0][0], "until": coverage.spans[-1][1], "stations": list(coverage.counters)}
    busiest = db.execute(sql("fitting/busiest_classes"), values | {"most": MOST_READ}).fetchall()
    apart = {_TOTAL, *wanted, *(name for (name,) in busiest)}
    counters = set(coverage.counters)
    of_requests = {item.class_name for item in coverage.logged if item.station in counters}
    merges = {name: OTHER if name in of_requests else _FOREIGN for name in coverage.classes if name not in apart}
    return replace(coverage, merges=merges)
