"""The rules for pools, parallel calls and priorities, and the order in which pools nest."""

from collections.abc import Sequence
from itertools import combinations

from qnpipe.errors import listing, suggest
from qnpipe.model.faults import Fault, Key
from qnpipe.model.network import Model, Pool, Station


def outermost_first(model: Model) -> list[str]:
    """The pools in the order in which a request takes its tokens.

    Of two that hold the same stations, the outer is the one that more classes take, and then the larger.
    """

    def breadth(name: str) -> tuple[int, int, int]:
        pool = model.pools[name]
        return len(pool.holds), len(pool.classes or model.classes()), pool.size

    return sorted(model.pools, key=breadth, reverse=True)


def check_pools(model: Model) -> None:
    for name, pool in model.pools.items():
        _check_pool(("pools", name), pool, model)
    for first, second in combinations(model.pools, 2):
        one, other = set(model.pools[first].holds), set(model.pools[second].holds)
        if one & other and not (one <= other or other <= one):
            raise Fault(
                ("pools", second, "holds"),
                f"shares {listing(sorted(one & other))} with pool '{first}', but neither holds all that the other "
                "does. Pools must nest: add the missing stations to the outer one, or split the shared station in two.",
            )


def _check_pool(key: Key, pool: Pool, model: Model) -> None:
    if key[-1] in model.stations:
        raise Fault(key, "has the name of a station, so a bottleneck could mean either. Rename one.")
    _check_names((*key, "holds"), pool.holds, list(model.stations), "station")
    if pool.classes is not None:
        _check_names((*key, "classes"), pool.classes, model.classes(), "class in any workload's mix")
    if pool.timeout_scv not in (0, 1):
        raise Fault((*key, "timeout_scv"), "must be 0, for a fixed timeout, or 1, for an exponential one.")
    if pool.timeout is None and pool.timeout_scv != 1:
        raise Fault((*key, "timeout_scv"), "needs `timeout`. Add that, or remove it.")


def check_parallel(model: Model) -> None:
    group_of: dict[str, str] = {}
    for name, group in model.parallel.items():
        key = ("parallel", name, "stations")
        _check_names(key, group.stations, list(model.stations), "station")
        if len(group.stations) < 2:
            raise Fault(key, "needs at least two stations to visit at once. Add one, or remove the table.")
        for station in group.stations:
            if group_of.setdefault(station, name) != name:
                raise Fault(key, f"has '{station}', which is in parallel.{group_of[station]} too. Keep it in one.")
        for pool_name, pool in model.pools.items():
            held = set(group.stations) & set(pool.holds)
            if 0 < len(held) < len(group.stations) and len(pool.holds) > 1:
                raise Fault(
                    key,
                    f"is partly inside pool '{pool_name}', which holds {listing(sorted(held))} but not the rest. "
                    "A pool must hold all of these stations, or one of them and nothing else.",
                )


def check_priority(key: Key, station: Station, classes: list[str]) -> None:
    if station.priority is None:
        if station.discipline == "priority":
            raise Fault(key, 'has discipline = "priority" but no `priority`. List the classes, the most urgent first.')
        return
    if station.kind == "delay":
        raise Fault((*key, "priority"), "means nothing at a delay, where nobody waits. Remove it or `kind`.")
    if station.discipline != "priority":
        raise Fault((*key, "priority"), 'needs discipline = "priority". Set that, or remove it.')
    _check_names((*key, "priority"), station.priority, classes, "class in any workload's mix")


def _check_names(key: Key, names: Sequence[str], known: list[str], noun: str) -> None:
    if not names:
        raise Fault(key, f"is empty. List at least one of: {listing(known)}.")
    for place, name in enumerate(names):
        if name not in known:
            raise Fault(key, f"has '{name}', which is not a {noun}. {suggest(name, known)}")
        if name in names[:place]:
            raise Fault(key, f"has '{name}' twice. List it once.")
