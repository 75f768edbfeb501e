"""The logged stations as the model will have them: chosen, merged and sized as the options say."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qnpipe.errors import UsageError, suggest
from qnpipe.fitting.data.coverage import SYSTEM, Coverage, matches
from qnpipe.fitting.data.laws import Laws, combined
from qnpipe.fitting.data.windows import Monitor, Windows
from qnpipe.fitting.options import Options

_FROM_MONITOR = ("watched", "busy", "class_busy", "servers")


@dataclass(frozen=True)
class LoggedStation:
    name: str
    members: tuple[str, ...]
    """The logged stations that it stands for."""
    laws: Laws
    feed: str | None
    """What gave its completions."""
    monitors: Mapping[str, Monitor]
    """By quantity, where counters gave it."""
    servers: float | None
    """On each replica, where known."""
    replicas: int = 1
    background: float | None = None
    wanted: bool = False
    """Whether the user named it, so that it is never left out."""
    sized: bool = False
    """Whether the user gave its servers."""
    resource: Literal["cpu", "disk"] | None = None
    """What its reader knew it to be. A plain table does not say."""

    @property
    def watched(self) -> bool:
        return bool(np.isfinite(self.laws.busy).any())

    @property
    def monitored(self) -> bool:
        """Whether its busy time comes from counters, and so may hold other work."""
        return self.watched and "busy_time" in self.monitors

    @property
    def has_stays(self) -> bool:
        return (self.feed or "").endswith("events")

    @property
    def traced(self) -> bool:
        return self.feed == "trace events"


def find_logged_stations(coverage: Coverage, windows: Windows, options: Options) -> list[LoggedStation]:
    places = {name: _logged(name, coverage, windows) for name in coverage.stations}
    _check_names(options, list(places))
    for service, host in options.same.items():
        places[host] = _same(places.pop(service), places[host])
    places = {name: place for name, place in places.items() if _is_chosen(place, options)}
    for name in places.keys() & options.servers.keys():
        places[name] = _sized(places[name], options.servers[name])
    for name, glob in options.group.items():
        members = [places.pop(member) for member in list(places) if member != SYSTEM and matches(member, [glob])]
        if not members or name in places:
            cause = "is a station already" if members else f"matches no station. {suggest(glob, places)}"
            raise UsageError(f"--group {name}={glob}: '{name if members else glob}' {cause}")
        sized = [_sized(member, options.servers[name]) for member in members] if name in options.servers else members
        places[name] = _grouped(name, sized)
    named = {*options.servers, *options.background, *options.same.values()}
    return [
        replace(place, background=options.background.get(name), wanted=name in named or _named(place, options.include))
        for name, place in places.items()
    ]


def _logged(name: str, coverage: Coverage, windows: Windows) -> LoggedStation:
    laws = windows.laws[name]
    monitors = {quantity: monitor for (station, quantity), monitor in windows.monitors.items() if station == name}
    given = any(item.servers_given for item in coverage.logged if item.station == name)
    given |= any(monitor.servers_given for monitor in monitors.values())
    measured = laws.watched if laws.watched.any() else laws.counted
    latest = float(laws.servers[measured > 0][-1]) if given and measured.any() else None
    feed = windows.feed(name)
    for item in coverage.covered:
        if item.station == name and item.feed in (feed, "server events") and item.feed.endswith("events"):
            monitors.pop(item.quantity, None)
    resource = next((item.resource for item in coverage.logged if item.station == name and item.resource), None)
    return LoggedStation(name, (name,), laws, feed, monitors, round(latest, 9) if latest else None, resource=resource)


def _check_names(options: Options, stations: list[str]) -> None:
    for flag, name, known in _names(options, stations):
        if name not in known:
            raise UsageError(f"{flag}: there is no station '{name}'. {suggest(name, known)}")
    for service in options.same.keys() & {SYSTEM, *options.same.values()}:
        raise UsageError(f"--same: '{service}' cannot be merged into another station. Write it SERVICE=HOST/cpu.")
    for glob in options.include:
        if not any(matches(name, [glob]) for name in [*stations, *options.group]):
            raise UsageError(f"--include: '{glob}' matches no station. {suggest(glob, stations)}")


def _names(options: Options, stations: list[str]) -> Iterator[tuple[str, str, list[str]]]:
    yield from (("--same", name, stations) for pair in options.same.items() for name in pair)
    merged = [name for name in stations if name not in options.same]
    yield from (("--servers", name, [*merged, *options.group]) for name in options.servers)
    single = [name for name in merged if not matches(name, options.group.values())]
    yield from (("--background", name, [*single, *options.group]) for name in options.background)


def _named(place: LoggedStation, globs: Sequence[str]) -> bool:
    return any(matches(name, globs) for name in (place.name, *place.members))


def _is_chosen(place: LoggedStation, options: Options) -> bool:
    names = [*place.members, *(name for name, glob in options.group.items() if matches(place.name, [glob]))]
    included = not options.include or any(matches(name, options.include) for name in names)
    return included and not any(matches(name, options.exclude) for name in names)


def _sized(place: LoggedStation, servers: float) -> LoggedStation:
    """A share of the servers is more work if there are more of them. A busy time is what it is."""
    laws, monitor = place.laws, place.monitors.get("busy_time")
    factor = servers / laws.servers if monitor and monitor.given_as_share else np.ones(len(laws.busy))
    sized = {"busy": laws.busy * factor, "class_busy": laws.class_busy * factor[:, None]}
    laws = replace(laws, **sized, servers=np.full(len(factor), servers))
    return replace(place, laws=laws, servers=servers, sized=True)


def _same(service: LoggedStation, host: LoggedStation) -> LoggedStation:
    """The host gives the busy time, and its services give the visits."""
    visits = combined([service.laws, host.laws]) if len(host.members) > 1 else service.laws
    busy = host.laws if host.watched else visits
    return replace(
        host,
        members=(*host.members, service.name),
        laws=replace(visits, **{name: getattr(busy, name) for name in _FROM_MONITOR}),
        feed=service.feed,
        monitors={**service.monitors, **{key: item for key, item in host.monitors.items() if key == "busy_time"}},
    )


def _grouped(name: str, members: Sequence[LoggedStation]) -> LoggedStation:
    sizes = {member.servers or 1 for member in members}
    if len(sizes) > 1:
        raise UsageError(
            f"--group {name}: replicas must be alike, but these have {min(sizes):g} to {max(sizes):g} servers. "
            "Group each size apart."
        )
    return replace(
        members[0],
        name=name,
        members=tuple(station for member in members for station in member.members),
        laws=combined([member.laws for member in members]),
        replicas=len(members),
    )
