"""Checks of the data against the laws, and of the fit against the data."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from qnpipe.errors import QnpipeError, listing
from qnpipe.fitting.cleaning.screening import SATURATED, unbalanced
from qnpipe.fitting.data.busy import load_varies, noise_floor
from qnpipe.fitting.data.coverage import length
from qnpipe.fitting.data.laws import Laws, mean
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.stats.bootstrap import interval
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.solvers.arrays import ratio
from qnpipe.units import show_count, show_duration, show_number, show_percent

FEW_REQUESTS = 200
FEW_PERIODS = 5
DRIFT = 0.15
"""By how much the cost of one more request may differ between the lighter loads and the heavier."""


def check_servers(data: StationData) -> None:
    """More work than the servers could have done is a mistake in the input."""
    place = data.logged
    busy = mean(data.own.busy, data.seconds) / place.replicas
    if place.servers and place.monitored and busy > 1.05 * place.servers:
        raise QnpipeError(
            f"{place.name} has {show_count(place.servers, 'server')}, but {show_number(busy)} were busy. "
            f"Pass --servers {place.name}=N, or check the unit of its busy time."
        )
    if place.background is not None and not place.monitored and place.background >= data.servers:
        raise QnpipeError(f"--background {place.name}: it must be less than the servers. It counts busy servers.")
    if place.background and place.monitored and place.background >= busy:
        raise QnpipeError(
            f"--background {place.name}: {place.background:g} is not less than the {show_number(busy)} servers that "
            "were busy in all. It counts busy servers, not percent: give a lower number."
        )


def of_requests(seen: Observations, stations: Sequence[StationData]) -> Iterator[Finding]:
    system = seen.periods.of(seen.system)
    yield from _flow("the system", None, system)
    requests = float(system.throughput @ system.counted)
    windows = min(len(item.seconds) for item in stations)
    if requests < FEW_REQUESTS or windows < FEW_PERIODS:
        text = f"too little data: {show_count(requests, 'request')} in {show_count(windows, 'window')}"
        yield warning("little_data", f"{text}, so the intervals are rough. Measure for longer, and at several loads.")
    unsampled = any(item.sampling_unknown for item in seen.coverage.logged)
    if unsampled and seen.feed == "trace events":
        monitored = any(item.logged.monitored for item in stations)
        effect = "demands from monitors are too high" if monitored else "the rate is too low"
        text = (
            f"the traces' sampling rate is not known. If they are a sample, {effect}: ingest them with --sample-rate."
        )
        yield (warning if monitored else note)("sampling", text)
    guessed = [item.name for item in stations if item.logged.monitored and not item.logged.servers]
    if guessed:
        counts = listing(f"{item.name} ({item.servers:g})" for item in stations if item.name in guessed)
        yield note("servers", f"Servers were not logged, so are assumed: {counts}. Set them with --servers STATION=N.")
    yield from _coverage(system, stations)
    stretches = seen.coverage.requests
    silent = stretches[-1][1] - stretches[0][0] - length(stretches)
    if len(stretches) > 1 and len(seen.coverage.spans) == 1:
        gaps = show_count(len(stretches) - 1, "gap")
        yield note("coverage", f"Left out {gaps} in the log of requests, {show_duration(silent)} in all.")


def of_station(seen: Observations, data: StationData, whole: StationData, estimate: Estimate) -> Iterator[Finding]:
    """`whole` is the data before any period was left out."""
    if not set(data.logged.members) & set(seen.coverage.counters):
        yield from _flow(data.name, data.name, whole.own)
    yield from _separation(data, estimate)
    place = data.logged
    is_said = any(finding.kind == "capacity" for finding in estimate.findings)
    if place.has_stays and not (place.traced or place.monitored or place.servers or is_said) and data.stays is None:
        text = (
            f"{data.name}: its stays were sampled or reduced to sums, and only raw rows of every stay show its "
            f"servers and discipline. Pass --servers {data.name}=N."
        )
        yield warning("capacity", text, data.name)
    if data.logged.watched and estimate.station.kind == "queue":
        yield from _drift(data, estimate) or _early_saturation(whole, estimate)
    if data.logged.replicas > 1 and data.logged.monitored:
        laws = seen.windows.laws
        loads = [mean(laws[name].busy, data.periods.weights) for name in data.logged.members]
        if np.nanmax(loads) > 1.25 * np.nanmean(loads):
            text = f"{data.name}: its replicas are not equally loaded, so the busiest fills sooner than predicted."
            yield warning("replicas", f"{text} Check the load balancer, or leave out --group.", data.name)


def _coverage(system: Laws, stations: Sequence[StationData]) -> Iterator[Finding]:
    partial = [item.name for item in stations if item.periods.partial]
    if partial:
        text = (
            f"the requests cover only part of each interval of {listing(partial)}, so the fit assumes that the load "
            "was the same in the rest. Log requests for whole intervals, or monitor more often."
        )
        yield warning("coverage", text)
    shared: Mapping[str, float] = {item.name: item.periods.seconds.sum() for item in stations}
    short = [f"{name} ({show_duration(time)})" for name, time in shared.items() if time < 0.9 * system.counted.sum()]
    if short:
        total = show_duration(system.counted.sum())
        yield note("coverage", f"Of {total} of requests, only common coverage is used: {listing(short)}.")


def _flow(where: str, station: str | None, laws: Laws) -> Iterator[Finding]:
    both = laws.counted * np.isfinite(laws.arrivals + laws.throughput)
    arrived, completed = (float(np.nan_to_num(rate) @ both) for rate in (laws.arrivals, laws.throughput))
    if abs(arrived - completed) > max(0.02 * max(arrived, completed), 5):
        yield warning(
            "flow",
            f"flow imbalance at {where}: {arrived:,.0f} arrivals but {completed:,.0f} completions. Requests were "
            "dropped, or were piling up, or one log is incomplete. Fit a span in which they balance.",
            station,
        )
    elif (rows := unbalanced(laws)).any() and station is None:
        text = (
            f"A backlog built up or drained for {show_duration(laws.counted[rows].sum())}: the system was overloaded."
        )
        yield note("flow", text)
    implied = np.where(laws.throughput == 0, 0, laws.throughput * laws.response)
    both = laws.counted * np.isfinite(implied + laws.queue)
    little, queue = mean(implied, both), mean(laws.queue, both)
    if np.isfinite(laws.response).any() and abs(little - queue) > 0.15 * max(little, queue) + 0.01:
        yield warning(
            "littles_law",
            f"Little's law does not hold at {where}: throughput × response time is {show_number(little)}, but the "
            f"queue length is {show_number(queue)}. Check their units, and that both count those in service.",
            station,
        )


def _separation(data: StationData, estimate: Estimate) -> Iterator[Finding]:
    classes = np.array(data.classes)
    together = ~np.broadcast_to(estimate.separated, classes.shape)
    if together.any() and len(classes) > 1:
        which = "the classes" if together.all() and not np.ptp(estimate.demand) else listing(classes[together])
        yield warning(
            "inseparable",
            f"{data.name}: {which} cannot be separated, so they have a combined demand, which holds only for this "
            "mix. Vary the mix in a test, or log each class's response time at several loads.",
            data.name,
        )
    low, high = interval(estimate.demand, estimate.demand_draws)
    vague = (high - low > 0.5 * estimate.demand) & (high * data.mix > 0.02 * estimate.demand @ data.mix) & ~together
    if vague.any() and not estimate.upper_bound and len(classes) > 1:
        text = f"{data.name}: the demand of {listing(classes[vague])} is only roughly known. Measure for longer."
        yield note("little_data", text, data.name)


def _drift(data: StationData, estimate: Estimate) -> list[Finding]:
    """Whether a parabola in the load fits clearly better than a line, and bends enough to matter."""
    work, busy = data.system.class_throughput @ estimate.demand, data.own.busy
    if len(np.unique(work)) < 2 or not load_varies(data, estimate.demand):
        return []
    columns = np.column_stack([work, np.ones(len(work)), work**2])
    straight = fit_line(columns[:, : 1 + data.logged.monitored], busy, data.seconds)
    bent = fit_line(columns if len(np.unique(work)) > 2 else columns * [1, 0, 1], busy, data.seconds, signed=True)
    gain = (straight.squares - bent.squares) / (bent.variance(noise_floor(data)) * bent.persistence)
    slope, _, bend = bent.coefficients
    middles = work.min() + np.ptp(work) * np.array([0.25, 0.75])
    light, heavy = (slope + 2 * bend * middles) * (estimate.demand @ data.mix)
    if gain < 16 or abs(heavy - light) < DRIFT * max(heavy, light):
        return []
    text = (
        f"{data.name}: demand changes with load. One more request costs {show_duration(max(light, 0))} at the "
        f"lighter loads and {show_duration(max(heavy, 0))} at the heavier (hyper-threading, turbo, locks), "
        "so the highest throughput may be far off. Fit the loads nearest to those you ask about."
    )
    return [warning("drift", text, data.name)]


def _early_saturation(whole: StationData, estimate: Estimate) -> list[Finding]:
    full = whole.seconds * (whole.own.busy >= SATURATED * whole.capacity)
    work = mean(whole.system.class_throughput @ estimate.demand, full)
    share = float(ratio(work, whole.capacity - estimate.background))
    if not (whole.logged.monitored and 0 < share < 0.85) or np.count_nonzero(full) < max(1, len(full) / 20):
        return []
    text = (
        f"{whole.name}: demand changes with load, or other work came and went. It was saturated for "
        f"{show_duration(full.sum())} at {show_number(mean(whole.system.throughput, full))} requests/s, only "
        f"{show_percent(share)} of what the fit allows. Do not count on more until you know why."
    )
    return [warning("drift", text, whole.name)]
