"""From the observations to an estimate for each station that belongs in the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qnpipe.errors import QnpipeError, listing
from qnpipe.fitting.checks import diagnostics
from qnpipe.fitting.checks.suggestions import suggestions
from qnpipe.fitting.cleaning import clocks
from qnpipe.fitting.cleaning.relevance import relevant
from qnpipe.fitting.cleaning.screening import screen
from qnpipe.fitting.data.by_station import split_by_station
from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import ESTIMATORS, estimate_station
from qnpipe.fitting.estimation.demand.background import measure_background
from qnpipe.fitting.estimation.demand.disks import Disk, as_disk
from qnpipe.fitting.estimation.demand.reduced import with_sums
from qnpipe.fitting.estimation.demand.utilization import stretch
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.estimation.fitted_station import FittedStation, fitted_station
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.stats.bootstrap import Bootstrap, spare_normals
from qnpipe.warehouse.schema import Connection

_MOST_OF_THE_WAITING = 0.8


@dataclass(frozen=True)
class Stations:
    stations: list[StationData]
    parts: list[FittedStation]
    findings: list[Finding]


def fit_stations(db: Connection, seen: Observations, bootstrap: Bootstrap, method: str | None) -> Stations:
    stations, findings = _overlapping(seen, bootstrap)
    stations = _with_clocks(db, seen, [as_disk(data, method) for data in stations], findings)
    whole = {data.name: data for data in stations}
    screened = {data.name: screen(data) for data in stations}
    stations, left_out = relevant([data for data, _ in screened.values()])
    findings += left_out
    estimates = {}
    for data in _with_waiting(stations):
        diagnostics.check_servers(data)
        estimate = _estimate(data, method)
        if estimate is None or not estimate.demand.any():
            findings.append(note("left_out", f"Left out {data.name}: no work or time was measured there."))
            continue
        estimates[data.name] = estimate = _widened(data, with_sums(data, estimate))
        findings += [*screened[data.name][1], *estimate.findings]
        findings += diagnostics.of_station(seen, data, whole[data.name], estimate)
    stations = [data for data in stations if data.name in estimates]
    if not stations:
        raise QnpipeError(
            "there is no station to fit: requests were counted, but no work or time was measured anywhere that "
            "--include and --exclude allow. Ingest utilization or busy time from a monitor, or response times."
        )
    findings += [*_method_used(method, estimates), *suggestions(stations, estimates)]
    findings += diagnostics.of_requests(seen, stations)
    return Stations(stations, [fitted_station(data, estimates[data.name]) for data in stations], findings)


def _overlapping(seen: Observations, bootstrap: Bootstrap) -> tuple[list[StationData], list[Finding]]:
    stations = split_by_station(seen, bootstrap)
    kept = [item for item in stations if item.requests.any()]
    covered = {item.station for item in seen.coverage.covered}
    apart = [item.logged for item in stations if not item.requests.any() and covered & set(item.logged.members)]
    others = (item.logged.watched or item.name not in seen.coverage.counters for item in kept)
    if apart and not any(others):
        raise QnpipeError(clocks.no_overlap(seen, apart))
    return kept, [warning("clocks", f"{clocks.no_overlap(seen, apart)} Until then it is left out.")] if apart else []


def _with_clocks(
    db: Connection, seen: Observations, stations: Sequence[StationData], findings: list[Finding]
) -> list[StationData]:
    """The stations of one host share a clock. One that counts the requests itself cannot disagree with them."""
    hosts: dict[str, list[StationData]] = {}
    for item in stations:
        if item.logged.monitored and not item.counts_requests and item.own.busy.any():
            hosts.setdefault(item.name.rpartition("/")[0] or item.name, []).append(item)
    wrong = clocks.disagreements(db, seen, list(hosts.values()))
    findings += [warning("clocks", text) for text in dict.fromkeys(wrong.values())]
    return [replace(item, clock_agrees=item.name not in wrong) for item in stations]


def _with_waiting(stations: Sequence[StationData]) -> list[StationData]:
    """Mark the station, if there is one, whose queue is what makes the system's response time grow."""

    def waiting(item: StationData) -> float:
        if not item.logged.watched:
            return mean(item.own.queue, item.seconds) * (not item.logged.traced)
        busy = (item.own.busy / item.logged.replicas).clip(max=0.9 * item.servers)
        return mean(item.own.busy * (stretch(busy, item.servers) - 1), item.seconds)

    waits = np.nan_to_num([waiting(item) for item in stations])
    holds = waits >= _MOST_OF_THE_WAITING * waits.sum()
    return [replace(item, holds_the_queue=bool(flag)) for item, flag in zip(stations, holds, strict=True)]


def _estimate(data: StationData, method: str | None) -> Estimate | None:
    background = None if method == "law" or isinstance(data, Disk) else measure_background(data)
    if background is None:
        return estimate_station(data, method)
    estimate = estimate_station(background.given_to(data), method)
    return background.carried_into(data, estimate) if estimate else None


def _widened(data: StationData, estimate: Estimate) -> Estimate:
    """One period shows no noise at all, so its demand varies as that many exponential services would."""
    if len(data.seconds) > 1:
        return estimate
    noise = spare_normals(1) / np.sqrt(max(data.requests.sum(), 1))
    return replace(estimate, demand_draws=estimate.demand_draws * np.exp(noise))


def _method_used(method: str | None, estimates: dict[str, Estimate]) -> list[Finding]:
    others = [name for name, estimate in estimates.items() if estimate.method != method]
    if method is None or not others:
        return []
    text = f"--method {method} cannot be used at {listing(others)}: it needs {ESTIMATORS[method].needs}."
    if len(others) == len(estimates):
        raise QnpipeError(f"{text} Leave out --method to let the fit choose.")
    return [note("method", f"{text} The fit chose another there.")]
