"""From the observations to an estimate for each station that belongs in the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from qnpipe.errors import QnpipeError, listing
from qnpipe.fitting import clocks, diagnostics
from qnpipe.fitting.background import measure_background
from qnpipe.fitting.bootstrap import Bootstrap, spare_normals
from qnpipe.fitting.busy import stretch
from qnpipe.fitting.disks import Disk, as_disk
from qnpipe.fitting.estimators import ESTIMATORS, estimate_station
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.observations import Observations
from qnpipe.fitting.parts import Part, make_part
from qnpipe.fitting.reduced import with_sums
from qnpipe.fitting.relevance import relevant, suggestions
from qnpipe.fitting.screening import screen
from qnpipe.fitting.series import mean
from qnpipe.fitting.subject import Estimate, Subject, make_subject
from qnpipe.warehouse.schema import Connection

_MOST_OF_THE_WAITING = 0.8


@dataclass(frozen=True)
class Stations:
    subjects: list[Subject]
    parts: list[Part]
    findings: list[Finding]


def fit_stations(db: Connection, seen: Observations, bootstrap: Bootstrap, method: str | None) -> Stations:
    subjects, findings = _overlapping(seen, bootstrap)
    subjects = _with_clocks(db, [as_disk(subject, method) for subject in subjects], findings)
    whole = {subject.name: subject for subject in subjects}
    screened = {subject.name: screen(subject) for subject in subjects}
    subjects, left_out = relevant([subject for subject, _ in screened.values()])
    findings += left_out
    estimates = {}
    for subject in _with_waiting(subjects):
        diagnostics.check_servers(subject)
        estimate = _estimate(subject, method)
        if estimate is None or not estimate.demand.any():
            findings.append(note("left_out", f"Left out {subject.name}: no work or time was measured there."))
            continue
        estimates[subject.name] = estimate = _widened(subject, with_sums(subject, estimate))
        findings += [*screened[subject.name][1], *estimate.findings]
        findings += diagnostics.of_station(subject, whole[subject.name], estimate)
    subjects = [subject for subject in subjects if subject.name in estimates]
    if not subjects:
        raise QnpipeError(
            "there is no station to fit: requests were counted, but no work or time was measured anywhere that "
            "--include and --exclude allow. Ingest utilization or busy time from a monitor, or response times."
        )
    findings += [*_method_used(method, estimates), *suggestions(subjects, estimates)]
    findings += diagnostics.of_requests(seen, subjects)
    return Stations(subjects, [make_part(subject, estimates[subject.name]) for subject in subjects], findings)


def _overlapping(seen: Observations, bootstrap: Bootstrap) -> tuple[list[Subject], list[Finding]]:
    subjects = [make_subject(seen, place, bootstrap) for place in seen.places]
    kept = [item for item in subjects if item.requests.any()]
    covered = {item.station for item in seen.coverage.covered}
    apart = [item.place for item in subjects if not item.requests.any() and covered & set(item.place.members)]
    others = (item.place.watched or item.name not in seen.coverage.counters for item in kept)
    if apart and not any(others):
        raise QnpipeError(clocks.no_overlap(seen, apart))
    return kept, [warning("clocks", f"{clocks.no_overlap(seen, apart)} Until then it is left out.")] if apart else []


def _with_clocks(db: Connection, subjects: Sequence[Subject], findings: list[Finding]) -> list[Subject]:
    """The stations of one host share a clock. One that counts the requests itself cannot disagree with them."""
    hosts: dict[str, list[Subject]] = {}
    for item in subjects:
        if item.place.monitored and item.name not in item.seen.coverage.counters and item.own.busy.any():
            hosts.setdefault(item.name.rpartition("/")[0] or item.name, []).append(item)
    wrong = set()
    for members in hosts.values():
        if text := clocks.disagreement(db, members):
            findings.append(warning("clocks", text))
            wrong |= {item.name for item in members}
    return [replace(item, clock_agrees=item.name not in wrong) for item in subjects]


def _with_waiting(subjects: Sequence[Subject]) -> list[Subject]:
    """Mark the station, if there is one, whose queue is what makes the system's response time grow."""

    def waiting(item: Subject) -> float:
        if not item.place.watched:
            return mean(item.own.queue, item.seconds) * (not item.place.traced)
        busy = (item.own.busy / item.place.replicas).clip(max=0.9 * item.servers)
        return mean(item.own.busy * (stretch(busy, item.servers) - 1), item.seconds)

    waits = np.nan_to_num([waiting(item) for item in subjects])
    holds = waits >= _MOST_OF_THE_WAITING * waits.sum()
    return [replace(item, holds_the_queue=bool(flag)) for item, flag in zip(subjects, holds, strict=True)]


def _estimate(subject: Subject, method: str | None) -> Estimate | None:
    background = None if method == "law" or isinstance(subject, Disk) else measure_background(subject)
    if background is None:
        return estimate_station(subject, method)
    estimate = estimate_station(background.given_to(subject), method)
    return background.carried_into(subject, estimate) if estimate else None


def _widened(subject: Subject, estimate: Estimate) -> Estimate:
    """One period shows no noise at all, so its demand varies as that many exponential services would."""
    if len(subject.seconds) > 1:
        return estimate
    noise = spare_normals(1) / np.sqrt(max(subject.requests.sum(), 1))
    return replace(estimate, demand_draws=estimate.demand_draws * np.exp(noise))


def _method_used(method: str | None, estimates: dict[str, Estimate]) -> list[Finding]:
    others = [name for name, estimate in estimates.items() if estimate.method != method]
    if method is None or not others:
        return []
    text = f"--method {method} cannot be used at {listing(others)}: it needs {ESTIMATORS[method].needs}."
    if len(others) == len(estimates):
        raise QnpipeError(f"{text} Leave out --method to let the fit choose.")
    return [note("method", f"{text} The fit chose another there.")]
