"""Checks of the data against the laws, and of the fit against the data."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qnpipe.errors import QnpipeError, listing
from qnpipe.fitting.bootstrap import interval
from qnpipe.fitting.busy import load_varies, noise_floor
from qnpipe.fitting.coverage import length
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.least_squares import fit_line
from qnpipe.fitting.observations import Observations
from qnpipe.fitting.screening import SATURATED, unbalanced
from qnpipe.fitting.series import Series, mean
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.solvers.arrays import ratio
from qnpipe.units import show_count, show_duration, show_number, show_percent

FEW_REQUESTS = 200
FEW_PERIODS = 5
DRIFT = 0.15
"""By how much the cost of one more request may differ between the lighter loads and the heavier."""


def check_servers(subject: Subject) -> None:
    """More work than the servers could have done is a mistake in the input."""
    place = subject.place
    busy = mean(subject.own.busy, subject.seconds) / place.replicas
    if place.servers and place.monitored and busy > 1.05 * place.servers:
        raise QnpipeError(
            f"{place.name} has {show_count(place.servers, 'server')}, but {show_number(busy)} were busy. "
            f"Pass --servers {place.name}=N, or check the unit of its busy time."
        )
    if place.background is not None and not place.monitored and place.background >= subject.servers:
        raise QnpipeError(f"--background {place.name}: it must be less than the servers. It counts busy servers.")
    if place.background and place.monitored and place.background >= busy:
        raise QnpipeError(
            f"--background {place.name}: {place.background:g} is not less than the {show_number(busy)} servers that "
            "were busy in all. It counts busy servers, not percent: give a lower number."
        )


def of_requests(seen: Observations, subjects: Sequence[Subject]) -> Iterator[Finding]:
    system = seen.periods.of(seen.system)
    yield from _flow("the system", None, system)
    requests = float(system.throughput @ system.counted)
    windows = min(len(item.seconds) for item in subjects)
    if requests < FEW_REQUESTS or windows < FEW_PERIODS:
        text = f"too little data: {show_count(requests, 'request')} in {show_count(windows, 'window')}"
        yield warning("little_data", f"{text}, so the intervals are rough. Measure for longer, and at several loads.")
    unsampled = any(item.sampling_unknown for item in seen.coverage.logged)
    if unsampled and seen.feed == "trace events":
        monitored = any(item.place.monitored for item in subjects)
        effect = "demands from monitors are too high" if monitored else "the rate is too low"
        text = (
            f"the traces' sampling rate is not known. If they are a sample, {effect}: ingest them with --sample-rate."
        )
        yield (warning if monitored else note)("sampling", text)
    guessed = [item.name for item in subjects if item.place.monitored and not item.place.servers]
    if guessed:
        counts = listing(f"{item.name} ({item.servers:g})" for item in subjects if item.name in guessed)
        yield note("servers", f"Servers were not logged, so are assumed: {counts}. Set them with --servers STATION=N.")
    yield from _coverage(system, subjects)
    stretches = seen.coverage.requests
    silent = stretches[-1][1] - stretches[0][0] - length(stretches)
    if len(stretches) > 1 and len(seen.coverage.spans) == 1:
        gaps = show_count(len(stretches) - 1, "gap")
        yield note("coverage", f"Left out {gaps} in the log of requests, {show_duration(silent)} in all.")


def of_station(subject: Subject, whole: Subject, estimate: Estimate) -> Iterator[Finding]:
    """`whole` is the subject before any period was left out."""
    if not set(subject.place.members) & set(subject.seen.coverage.counters):
        yield from _flow(subject.name, subject.name, whole.own)
    yield from _separation(subject, estimate)
    place = subject.place
    is_said = any(finding.kind == "capacity" for finding in estimate.findings)
    if place.has_stays and not (place.traced or place.monitored or place.servers or is_said) and subject.stays is None:
        text = (
            f"{subject.name}: its stays were sampled or reduced to sums, and only raw rows of every stay show its "
            f"servers and discipline. Pass --servers {subject.name}=N."
        )
        yield warning("capacity", text, subject.name)
    if subject.place.watched and estimate.station.kind == "queue":
        yield from _drift(subject, estimate) or _early_saturation(whole, estimate)
    if subject.place.replicas > 1 and subject.place.monitored:
        series = subject.seen.windows.series
        loads = [mean(series[name].busy, subject.periods.weights) for name in subject.place.members]
        if np.nanmax(loads) > 1.25 * np.nanmean(loads):
            text = f"{subject.name}: its replicas are not equally loaded, so the busiest fills sooner than predicted."
            yield warning("replicas", f"{text} Check the load balancer, or leave out --group.", subject.name)


def _coverage(system: Series, subjects: Sequence[Subject]) -> Iterator[Finding]:
    partial = [item.name for item in subjects if item.periods.partial]
    if partial:
        text = (
            f"the requests cover only part of each interval of {listing(partial)}, so the fit assumes that the load "
            "was the same in the rest. Log requests for whole intervals, or monitor more often."
        )
        yield warning("coverage", text)
    shared: Mapping[str, float] = {item.name: item.periods.seconds.sum() for item in subjects}
    short = [f"{name} ({show_duration(time)})" for name, time in shared.items() if time < 0.9 * system.counted.sum()]
    if short:
        total = show_duration(system.counted.sum())
        yield note("coverage", f"Of {total} of requests, only common coverage is used: {listing(short)}.")


def _flow(where: str, station: str | None, series: Series) -> Iterator[Finding]:
    both = series.counted * np.isfinite(series.arrivals + series.throughput)
    arrived, completed = (float(np.nan_to_num(rate) @ both) for rate in (series.arrivals, series.throughput))
    if abs(arrived - completed) > max(0.02 * max(arrived, completed), 5):
        yield warning(
            "flow",
            f"flow imbalance at {where}: {arrived:,.0f} arrivals but {completed:,.0f} completions. Requests were "
            "dropped, or were piling up, or one log is incomplete. Fit a span in which they balance.",
            station,
        )
    elif (rows := unbalanced(series)).any() and station is None:
        text = (
            f"A backlog built up or drained for {show_duration(series.counted[rows].sum())}: the system was overloaded."
        )
        yield note("flow", text)
    implied = np.where(series.throughput == 0, 0, series.throughput * series.response)
    both = series.counted * np.isfinite(implied + series.queue)
    little, queue = mean(implied, both), mean(series.queue, both)
    if np.isfinite(series.response).any() and abs(little - queue) > 0.15 * max(little, queue) + 0.01:
        yield warning(
            "littles_law",
            f"Little's law does not hold at {where}: throughput × response time is {show_number(little)}, but the "
            f"queue length is {show_number(queue)}. Check their units, and that both count those in service.",
            station,
        )


def _separation(subject: Subject, estimate: Estimate) -> Iterator[Finding]:
    classes = np.array(subject.seen.classes)
    together = ~np.broadcast_to(estimate.separated, classes.shape)
    if together.any() and len(classes) > 1:
        which = "the classes" if together.all() and not np.ptp(estimate.demand) else listing(classes[together])
        yield warning(
            "inseparable",
            f"{subject.name}: {which} cannot be separated, so they have a combined demand, which holds only for this "
            "mix. Vary the mix in a test, or log each class's response time at several loads.",
            subject.name,
        )
    low, high = interval(estimate.demand, estimate.demand_draws)
    vague = (
        (high - low > 0.5 * estimate.demand) & (high * subject.mix > 0.02 * estimate.demand @ subject.mix) & ~together
    )
    if vague.any() and not estimate.upper_bound and len(classes) > 1:
        text = f"{subject.name}: the demand of {listing(classes[vague])} is only roughly known. Measure for longer."
        yield note("little_data", text, subject.name)


def _drift(subject: Subject, estimate: Estimate) -> list[Finding]:
    """Whether a parabola in the load fits clearly better than a line, and bends enough to matter."""
    work, busy = subject.system.class_throughput @ estimate.demand, subject.own.busy
    if len(np.unique(work)) < 2 or not load_varies(subject, estimate.demand):
        return []
    columns = np.column_stack([work, np.ones(len(work)), work**2])
    straight = fit_line(columns[:, : 1 + subject.place.monitored], busy, subject.seconds)
    bent = fit_line(columns if len(np.unique(work)) > 2 else columns * [1, 0, 1], busy, subject.seconds, signed=True)
    gain = (straight.squares - bent.squares) / (bent.variance(noise_floor(subject)) * bent.persistence)
    slope, _, bend = bent.coefficients
    middles = work.min() + np.ptp(work) * np.array([0.25, 0.75])
    light, heavy = (slope + 2 * bend * middles) * (estimate.demand @ subject.mix)
    if gain < 16 or abs(heavy - light) < DRIFT * max(heavy, light):
        return []
    text = (
        f"{subject.name}: demand changes with load. One more request costs {show_duration(max(light, 0))} at the "
        f"lighter loads and {show_duration(max(heavy, 0))} at the heavier (hyper-threading, turbo, locks), "
        "so the highest throughput may be far off. Fit the loads nearest to those you ask about."
    )
    return [warning("drift", text, subject.name)]


def _early_saturation(whole: Subject, estimate: Estimate) -> list[Finding]:
    full = whole.seconds * (whole.own.busy >= SATURATED * whole.capacity)
    work = mean(whole.system.class_throughput @ estimate.demand, full)
    share = float(ratio(work, whole.capacity - estimate.background))
    if not (whole.place.monitored and 0 < share < 0.85) or np.count_nonzero(full) < max(1, len(full) / 20):
        return []
    text = (
        f"{whole.name}: demand changes with load, or other work came and went. It was saturated for "
        f"{show_duration(full.sum())} at {show_number(mean(whole.system.throughput, full))} requests/s, only "
        f"{show_percent(share)} of what the fit allows. Do not count on more until you know why."
    )
    return [warning("drift", text, whole.name)]
