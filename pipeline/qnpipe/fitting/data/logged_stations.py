"""The logged stations as the model will have them: chosen, merged and sized as the options say."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from qnpipe.errors import UsageError, suggest
from qnpipe.fitting.data.cores import Cores, CoreSet, Numbers, core_station
from qnpipe.fitting.data.coverage import SYSTEM, Coverage, matches
from qnpipe.fitting.data.laws import Laws, combined
from qnpipe.fitting.data.windows import Monitor, Windows
from qnpipe.fitting.options import Options
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.solvers.arrays import Array

_FROM_MONITOR = ("watched", "busy", "class_busy", "servers")


@dataclass(frozen=True)
class CpuPart:
    whole: str
    """The name of the whole CPU, which the rest of its cores keep."""
    numbers: Numbers
    """Of its cores. The rest have none."""
    rank: int
    """From 1 for the busiest cores, and 0 for the rest."""
    background: float
    """Roughly how many of its servers are busy with no load."""
    cores_taken: int = 0
    """For the rest: the servers to take off a number that --servers gives for the whole."""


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
    part: CpuPart | None = None
    """Set where the fit has taken cores out of a host's CPU, on those cores and on the rest."""

    @property
    def whole(self) -> str:
        return self.part.whole if self.part else self.name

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


def find_logged_stations(
    coverage: Coverage, windows: Windows, system: Laws, cores: Cores, options: Options
) -> list[LoggedStation]:
    """A flag that names a whole CPU applies to all its parts. Beside a value for a core, its value is the rest's."""
    places = {
        place.name: place
        for name in coverage.stations
        for place in _split(_logged(name, coverage, windows), cores.sets.get(name, ()), system, options)
    }
    _check_names(options, places)
    hosts = {service: _parts(host, places, options.same.values())[0].name for service, host in options.same.items()}
    for service, host in hosts.items():
        places[host] = _same(places.pop(service), places[host])
    places = {name: place for name, place in places.items() if _is_chosen(place, options)}
    for name in places.keys() & options.servers.keys():
        places[name] = _sized(places[name], options.servers[name])
    for name, glob in options.group.items():
        members = [places.pop(key) for key, place in list(places.items()) if key != SYSTEM and _in_group(place, glob)]
        if not members or name in places:
            cause = "is a station already" if members else f"matches no station. {suggest(glob, places)}"
            raise UsageError(f"--group {name}={glob}: '{name if members else glob}' {cause}")
        places |= {place.name: place for place in _replicas(name, glob, members, options)}
    background = _backgrounds(places, options)
    named = {*options.servers, *background, *hosts.values()}
    return [
        replace(place, background=background.get(name), wanted=name in named or _named(place, options.include))
        for name, place in places.items()
    ]


def core_stations(places: Iterable[LoggedStation]) -> dict[str, tuple[str, ...]]:
    """The stations that were taken out of each whole CPU."""
    found: dict[str, tuple[str, ...]] = {}
    for place in places:
        if place.name != place.whole:
            found[place.whole] = (*found.get(place.whole, ()), place.name)
    return found


def _split(host: LoggedStation, sets: Sequence[CoreSet], system: Laws, options: Options) -> Iterator[LoggedStation]:
    """A station for each set of cores, and then the rest of the host's CPU, if any is left."""
    if not sets:
        yield host
        return

    def laws_of(watched: Array, busy: Array, servers: Array) -> Laws:
        by_class = np.where(np.isfinite(host.laws.class_busy), busy[:, None], np.nan)
        return replace(host.laws, watched=watched, busy=busy, class_busy=by_class, servers=servers)

    names = [core_station(host.name, item.numbers) for item in sets]
    for rank, (name, item) in enumerate(zip(names, sets, strict=True), 1):
        laws = laws_of(item.watched, item.busy, np.full(len(item.busy), float(len(item.numbers))))
        part = CpuPart(host.name, item.numbers, rank, _busy_without_load(laws, system))
        yield replace(host, name=name, laws=laws, servers=float(len(item.numbers)), part=part)
    taken = sum(len(item.numbers) for item in sets)
    if (left := (host.servers or 0) - taken) > 0:
        servers = host.laws.servers - taken
        watched = np.where(servers > 0, np.min([item.watched for item in sets], axis=0), 0.0)
        busy = np.where(watched > 0, (host.laws.busy - sum(item.busy for item in sets)).clip(0), np.nan)
        laws = laws_of(watched, busy, np.where(servers > 0, servers, left))
        cores_taken = 0 if options.servers.keys() & names else taken
        part = CpuPart(host.name, (), 0, _busy_without_load(laws, system), cores_taken)
        yield replace(host, laws=laws, servers=left, part=part)


def _busy_without_load(laws: Laws, system: Laws) -> float:
    seconds = np.minimum(laws.watched, system.counted)
    known = (seconds > 0) & np.isfinite(laws.busy)
    if not known.any():
        return 0.0
    design = np.column_stack([system.throughput[known], np.ones(known.sum())])
    return float(fit_line(design, laws.busy[known], seconds[known]).coefficients[1])


def _parts(name: str, places: Mapping[str, LoggedStation], also_named: Collection[str]) -> list[LoggedStation]:
    """The stations that a name in a flag stands for, from the busiest."""
    cores = [place for place in places.values() if place.whole == name != place.name]
    itself = [places[name]] if name in places else []
    return itself if any(place.name in also_named for place in cores) else [*cores, *itself]


def _backgrounds(places: Mapping[str, LoggedStation], options: Options) -> dict[str, float]:
    """A whole CPU's background is divided as the logs show it. With an earlier fit's cores come its own stations."""
    if options.cores is not None:
        return options.background
    found: dict[str, float] = {}
    for name, background in options.background.items():
        parts = _parts(name, places, options.background)
        weights = [place.part.background if place.part else 1.0 for place in parts]
        weights = weights if any(weights) else [place.servers or 1.0 for place in parts]
        found |= {place.name: background * weight / sum(weights) for place, weight in zip(parts, weights, strict=True)}
    return found


def _in_group(place: LoggedStation, glob: str) -> bool:
    return matches(place.name, [glob]) or matches(place.whole, [glob])


def _replicas(name: str, glob: str, members: Sequence[LoggedStation], options: Options) -> Iterator[LoggedStation]:
    """One station, or for whole CPUs one for each part. The busiest cores go together, whatever their numbers."""
    by_rank: dict[int, list[LoggedStation]] = {}
    for member in members:
        part = member.part if matches(member.whole, [glob]) else None
        by_rank.setdefault(part.rank if part else 0, []).append(replace(member, part=part))
    for alike in by_rank.values():
        part = alike[0].part
        own = core_station(name, part.numbers) if part and part.numbers else name
        sized = [_sized(member, options.servers[own]) for member in alike] if own in options.servers else alike
        yield replace(_grouped(own, sized), part=part and replace(part, whole=name))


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


def _check_names(options: Options, places: Mapping[str, LoggedStation]) -> None:
    stations = list(places)
    groups = list(options.group)
    groups += [
        core_station(group, place.part.numbers)
        for group, glob in options.group.items()
        for place in places.values()
        if place.part and place.part.numbers and matches(place.whole, [glob])
    ]
    for flag, name, known in _names(options, stations, groups):
        if name not in known:
            raise UsageError(f"{flag}: there is no station '{name}'. {suggest(name, known)}")
    for service in options.same.keys() & {SYSTEM, *options.same.values()}:
        raise UsageError(f"--same: '{service}' cannot be merged into another station. Write it SERVICE=HOST/cpu.")
    for glob in options.include:
        if not any(matches(name, [glob]) for name in [*stations, *groups]):
            raise UsageError(f"--include: '{glob}' matches no station. {suggest(glob, stations)}")


def _names(options: Options, stations: list[str], groups: list[str]) -> Iterator[tuple[str, str, list[str]]]:
    yield from (("--same", name, stations) for pair in options.same.items() for name in pair)
    merged = [name for name in stations if name not in options.same]
    yield from (("--servers", name, [*merged, *groups]) for name in options.servers)
    single = [name for name in merged if not matches(name, options.group.values())]
    yield from (("--background", name, [*single, *groups]) for name in options.background)


def _named(place: LoggedStation, globs: Sequence[str]) -> bool:
    return any(matches(name, globs) for name in (place.name, *place.members))


def _is_chosen(place: LoggedStation, options: Options) -> bool:
    groups = [name for name, glob in options.group.items() if _in_group(place, glob)]
    cores = [core_station(group, place.part.numbers) for group in groups] if place.part and place.part.numbers else []
    names = [place.name, *place.members, *groups, *cores]
    included = not options.include or any(matches(name, options.include) for name in names)
    return included and not any(matches(name, options.exclude) for name in names)


def _sized(place: LoggedStation, servers: float) -> LoggedStation:
    """A share of the servers is more work if there are more of them. A busy time is what it is."""
    laws, monitor = place.laws, place.monitors.get("busy_time")
    servers -= place.part.cores_taken if place.part else 0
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
