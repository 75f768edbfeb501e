"""A queueing network as a person writes it. Times are seconds and rates are per second."""

from typing import Literal

import msgspec

from qnpipe.model.evidence import Evidence

PerClass = float | dict[str, float]
"""One number for every class, or a number for each class that visits."""

Routing = dict[str, dict[str, float] | list[str]]
"""The probability of each next station from `in` and from each station, or `path` and its stations."""


class _Table(msgspec.Struct, frozen=True, kw_only=True, omit_defaults=True, forbid_unknown_fields=True):
    pass


class Workload(_Table, frozen=True, kw_only=True):
    """Closed, with `users` and `think_time`, or open, with `rate`."""

    users: int | None = None
    think_time: float | None = None
    rate: float | None = None
    mix: dict[str, float] | None = None
    arrival_scv: float = 1.0


class Station(_Table, frozen=True, kw_only=True):
    kind: Literal["queue", "delay"] = "queue"
    servers: float = 1.0
    replicas: int = 1
    demand: PerClass | None = None
    service_time: PerClass | None = None
    visits: PerClass | None = None
    background: float = 0.0
    discipline: Literal["ps", "fcfs", "lcfs-pr"] = "ps"
    service_scv: float = 1.0
    speeds: tuple[float, ...] | None = None


class Model(_Table, frozen=True, kw_only=True):
    workloads: dict[str, Workload]
    stations: dict[str, Station]
    routing: dict[str, Routing] = {}
    fit: Evidence | None = None
