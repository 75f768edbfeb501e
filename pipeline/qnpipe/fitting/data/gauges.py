"""The pools that Prometheus reported, step by step beside the requests."""

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from qnpipe.fitting.data.levels import Levels
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.thresholds import WHOLE_INTERVAL
from qnpipe.solvers.arrays import Array, Counts, Mask, ratio
from qnpipe.sql_files import sql
from qnpipe.warehouse.schema import Connection


@dataclass(frozen=True)
class Steps:
    """One quantity over all replicas, in the steps for which requests were counted."""

    times: Array
    seconds: Array
    values: Array
    throughput: Array
    levels: Counts
    """Each step's load level, or −1."""

    def take(self, rows: Mask) -> "Steps":
        return Steps(*(getattr(self, field.name)[rows] for field in fields(self)))


@dataclass(frozen=True)
class Gauges:
    name: str
    exporter: str
    replicas: int
    size: int | None
    """Of all the replicas that were running at the end."""
    steps: Mapping[str, Steps]
    """By quantity, as in sql/schema/pool_readings.sql."""


def read_gauges(db: Connection, seen: Observations, levels: Levels) -> list[Gauges]:
    """The pools that were in use."""
    if not db.execute("select 1 from pool_readings limit 1").fetchall():
        return []
    span = {"since": seen.coverage.spans[0][0], "until": seen.coverage.spans[-1][1]}
    db.execute(f"create or replace temp table pool_steps as {sql('fitting/pool_steps')}", span)
    sizes = db.execute("select pool, replica, value from pool_steps where quantity = 'size'").fetchall()
    steps: dict[tuple[str, str, str], dict[str, Steps]] = {}
    running: dict[tuple[str, str, str], list[str]] = {}
    for pool, exporter, login, quantity, *columns, replicas in db.execute(sql("fitting/pool_totals")).fetchall():
        steps.setdefault((pool, exporter, login), {})[quantity] = _beside_requests(
            seen, levels, *map(np.array, columns)
        )
        if quantity in ("in_use", "held_time") and any(columns[-1]):
            running[pool, exporter, login] = replicas

    found = []
    for (pool, exporter, login), replicas in running.items():
        own = steps[pool, exporter, login]
        logins = [other for name, _, other in running if name == pool and other]
        if logins and not login:
            continue
        if logins == [login]:  # PgBouncer times a whole database, which is one pool only if it has one user.
            own = steps.get((pool, exporter, ""), {}) | own
        size = _size({replica: value for name, replica, value in sizes if name == pool}, replicas)
        found.append(Gauges(f"{pool}/{login}" if login else pool, exporter, len(replicas), size, own))
    return found


def _size(sizes: Mapping[str, float], replicas: list[str]) -> int | None:
    """A replica whose size was not fetched is taken to be like the others."""
    if not sizes:
        return None
    usual = float(np.median(list(sizes.values())))
    return round(sum(sizes.get(replica, usual) for replica in replicas))


def _beside_requests(seen: Observations, levels: Levels, opens: Array, closes: Array, values: Array) -> Steps:
    slots, counted = seen.windows.slots, seen.system.counted
    edges = np.column_stack([slots, slots + 1]).ravel() * seen.windows.width

    def within_steps(amounts: Array) -> Array:
        passed = np.cumsum(amounts)
        at_edges = np.column_stack([passed - amounts, passed]).ravel()
        return np.asarray(np.interp(closes, edges, at_edges) - np.interp(opens, edges, at_edges))

    seconds, requests = within_steps(counted), within_steps(np.nan_to_num(seen.system.throughput) * counted)
    times = (opens + closes) / 2
    periods = (np.searchsorted(levels.periods.opens, times, side="right") - 1).clip(0)
    steps = Steps(times, seconds, values, ratio(requests, seconds), levels.groups[periods])
    return steps.take(seconds >= WHOLE_INTERVAL * (closes - opens))
