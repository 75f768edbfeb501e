"""Which of the monitored stations belong in the model."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from qnpipe.errors import listing
from qnpipe.fitting.busy import busy_line, load_varies, mix_varies, noise_floor
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.least_squares import fit_line
from qnpipe.fitting.series import mean
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.solvers.arrays import Array

IDLE = 0.02
"""A station is idle if it stays under this utilization, and under a tenth of the busiest one's."""


@dataclass(frozen=True)
class _Following:
    """The share of a station's activity that a line gives to the load, and its standard error."""

    share: float
    error: float

    @property
    def clear(self) -> bool:
        return self.share > max(3 * self.error, 0.1 - self.error)


def relevant(subjects: Sequence[Subject]) -> tuple[list[Subject], list[Finding]]:
    peaks = {item.name: np.quantile(item.own.busy, 0.95) / item.capacity for item in subjects if item.place.monitored}
    optional = [
        item
        for item in subjects
        if item.place.monitored
        and not (item.place.wanted or item.place.has_stays or item.name in item.seen.coverage.counters)
    ]
    idle = [item.name for item in optional if peaks[item.name] <= min(IDLE, 0.1 * max(peaks.values()))]
    follows = {item.name: _following(item) for item in optional if item.name not in idle and item.clock_agrees}
    anchored = len(optional) < len(subjects) or any(item.clear for item in follows.values())
    apart = [item.name for item in optional if item.name in follows and _is_apart(item, follows[item.name], anchored)]
    findings = []
    if apart and len(idle) + len(apart) == len(subjects):
        best = max(apart, key=lambda name: follows[name].share / follows[name].error)
        apart.remove(best)
        text = f"{best} hardly follows the load, and nothing else does. Check that the logs are of the same system."
        findings.append(warning("unrelated", text, best))
    for names, reason in ((idle, "idle"), (apart, "not following the load")):
        findings += [note("left_out", f"Left out as {reason}: {listing(names, 30)}.")] if names else []
    unsure = [name for name, item in follows.items() if not item.clear and name not in apart]
    if unsure and len(subjects) - len(idle) - len(apart) > 1:
        text = f"the data do not show whether the load is what keeps {listing(unsure)} busy. If not, pass --exclude."
        findings.append((warning if any(item.clear for item in follows.values()) else note)("unrelated", text))
    return [item for item in subjects if item.name not in idle + apart], findings


def _following(subject: Subject) -> _Following:
    own, floor = subject.own, noise_floor(subject)
    found = [_share(subject, own.busy, floor)]
    if np.isfinite(own.throughput).all() and own.throughput.any():
        found.append(_share(subject, own.throughput, 0.01 * own.throughput.mean()))
    if mix_varies(subject):
        line = busy_line(subject, subject.system.class_throughput, True)
        scores = (line.coefficients / line.errors(floor))[:-1]
        share = float(line.coefficients[:-1] @ subject.mix) * subject.rate / mean(own.busy, subject.seconds)
        found += [_Following(share, share / scores.max())] if scores.max() > 5 else []
    return next((item for item in found if item.clear), found[0])


def _share(subject: Subject, activity: Array, floor: float) -> _Following:
    design = np.column_stack([subject.system.throughput, np.ones(len(activity))])
    line = fit_line(design, activity, subject.seconds, signed=True)
    scale = subject.rate / mean(activity, subject.seconds)
    return _Following(line.coefficients[0] * scale, line.errors(floor)[0] * scale)


def _is_apart(subject: Subject, following: _Following, anchored: bool) -> bool:
    most = following.share + 2.5 * following.error
    if following.clear:
        return False
    if load_varies(subject):
        return most < 0.6 or (anchored and len(subject.seconds) >= 8 and following.share < 2 * following.error)
    # A saturated station is as busy whatever its throughput.
    return anchored and most < 0.25 and mean(subject.own.busy, subject.seconds) < 0.85 * subject.capacity


def suggestions(subjects: Sequence[Subject], estimates: Mapping[str, Estimate]) -> list[Finding]:
    """Hosts that look like replicas, and traced services that may be counted twice."""
    families: dict[tuple[str, float], list[Subject]] = {}
    for item in subjects:
        host, slash, device = item.name.rpartition("/") if "/" in item.name else (item.name, "", "")
        if item.place.monitored:
            pattern = re.sub(r"\d+|(?<=[-_])[a-z]$", "*", host) + slash + device
            families.setdefault((pattern, item.servers), []).append(item)
    findings = []
    for (pattern, _), members in families.items():
        demands = [estimates[item.name].demand @ item.mix for item in members]
        if len(members) > 1 and max(demands) < 1.3 * min(demands):
            name = re.split(r"[*/]", pattern)[0].strip("-_.") or "hosts"
            text = f"look alike. If they are behind one load balancer, pass --group '{name}={pattern}'."
            findings.append(note("replicas", f"{listing(item.name for item in members)} {text}"))
    traced = [item.name for item in subjects if item.place.traced and estimates[item.name].station.kind == "delay"]
    if traced:
        hosts = [item.name for item in subjects if item.place.monitored and not item.place.traced]
        fix = (
            f"If one runs on {listing(hosts, 3)}, its work is counted twice until you pass --same SERVICE={hosts[0]}."
            if hosts
            else "Ingest each host's CPU, and pass --same SERVICE=HOST/cpu."
        )
        text = f"{listing(traced)}: known only from traces, so each is a delay of unknown capacity. {fix}"
        findings.append(warning("capacity", text))
    return findings
