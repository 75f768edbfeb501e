"""The workload: open, or closed with its users and think time, and why."""

from dataclasses import dataclass, field, replace

import numpy as np

from qnpipe.errors import QnpipeError
from qnpipe.fitting.cleaning.screening import unbalanced
from qnpipe.fitting.data.laws import Laws, mean
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.stats.bootstrap import DRAWS, Bootstrap
from qnpipe.model import Workload
from qnpipe.solvers.arrays import Array, ratio
from qnpipe.units import show_duration, show_number

NAME = "requests"


@dataclass(frozen=True)
class Load:
    workload: Workload
    findings: tuple[Finding, ...]
    think_draws: Array = field(default_factory=lambda: np.zeros(DRAWS))


def with_users(seen: Observations) -> Observations:
    """Where no log counts the users, their ids do: each is there from a first request to a last."""
    rows, windows = seen.sample.user_windows, seen.windows
    if np.nansum(seen.system.users) > 0 or not len(rows["slot"]):
        return seen
    present = np.append(0, np.cumsum(rows["joined"] - rows["left_"]))
    before, after = (present[np.searchsorted(rows["slot"], windows.slots + step)] for step in (0, 1))
    middles = (windows.slots + 0.5) * windows.width
    sampled = np.any([(middles >= opens) & (middles <= closes) for opens, closes in seen.sample.blocks], axis=0)
    users = np.where(sampled, np.maximum(before, after), np.nan)
    return replace(seen, system=replace(seen.system, users=users), users_from_ids=True)


def fit_workload(seen: Observations, bootstrap: Bootstrap) -> Load:
    system = seen.periods.of(seen.system)
    if not np.nansum(system.users) > 0:
        return _open(seen, "no log counts the users")
    if seen.users_from_ids and (reason := _not_a_population(seen, system)):
        return _open(seen, reason)
    active = (system.users > 0) & (system.throughput > 0)
    if not active.any():
        return _open(seen, "users were counted only while no request completed")
    if reason := _paced(seen, system.take(active)):
        return _open(seen, reason, warn=True)
    pauses, counts = _pauses(seen, system)
    think, draws = bootstrap.ratio(seen.periods.opens[active], pauses[active], counts[active])
    findings = _check_think_time(system.take(active), think, seen.users_from_ids)
    order = np.argsort(system.users[active])
    passed = system.counted[active][order].cumsum()
    users = max(round(system.users[active][order][np.searchsorted(passed, passed[-1] / 2)]), 1)
    source = "the same user ids come back throughout" if seen.users_from_ids else "the logs count the users"
    workload = Workload(users=users, think_time=max(think, 0.0), mix=_mix(seen))
    return Load(workload, (note("workload", f"The workload is closed: {source}."), *findings), draws)


def _mix(seen: Observations) -> dict[str, float]:
    return dict(zip(seen.classes, seen.mix.tolist(), strict=True))


def _open(seen: Observations, reason: str, warn: bool = False) -> Load:
    rate = mean(seen.system.throughput, seen.system.counted)
    workload = Workload(rate=rate, mix=_mix(seen), arrival_scv=_arrival_variability(seen))
    return Load(workload, ((warning if warn else note)("workload", f"The workload is open: {reason}."),))


def _arrival_variability(seen: Observations) -> float:
    """The squared coefficient of variation of the gaps; 1 unless it clearly differs, or the log is too coarse."""
    rows = seen.sample.arrival_gaps
    used = (rows["gaps"] >= 50) & (rows["gap_time"] > 0)
    if not used.any() or rows["thinned"].any():
        return 1.0
    gaps, time, squares = (rows[name][used] for name in ("gaps", "gap_time", "gap_squares"))
    resolution = 1.0 if rows["rounded"].sum() > 0.9 * rows["gaps"].sum() else 0.001
    each = (gaps * squares / time**2 - 1) * gaps / (gaps - 1)
    # The median is not moved by the few runs that hold a pause or a step in the load.
    usual = each <= 4 * np.median(each) + 1e-9
    scv = mean(each, gaps * usual)
    error = 2 * max(scv, 1) / np.sqrt(gaps.sum())
    too_coarse = np.median(time / gaps) < 2 * resolution
    return 1.0 if too_coarse or abs(scv - 1) < max(0.1, 3 * error) else round(max(scv, 0.0), 3)


def _not_a_population(seen: Observations, system: Laws) -> str | None:
    rows = seen.sample.user_windows
    requests, joined = rows["requests"].sum(), rows["joined"].sum()
    if rows["overlapped"].sum() > 0.05 * requests:
        return "a user id often has several requests under way at once"
    joins, leaves = (seen.periods.sums(rows["slot"], rows[name].astype(float)) > 0 for name in ("joined", "left_"))
    blocks = len(seen.sample.blocks)
    stay = joined <= 1.5 * blocks * np.nanmax(seen.system.users)
    change_together = requests >= 20 * joined and (joins & leaves).sum() < 0.35 * np.isfinite(system.users).sum()
    return None if requests >= 3 * joined and (stay or change_together) else "its users come and go"


def _paced(seen: Observations, system: Laws) -> str | None:
    """Users who keep to a timetable think less when responses are slow: the cycle is steadier than the pause."""
    if seen.users_from_ids:
        sums = {name: values.sum() for name, values in seen.sample.user_windows.items()}
        cycle, pause = (sums[f"{name}_time"] / sums["pauses"] for name in ("cycle", "pause"))
        cycle_spread, pause_spread = (
            sums[f"{name}_squares"] / sums["pauses"] - value**2 for name, value in (("cycle", cycle), ("pause", pause))
        )
    else:
        cycles, weights = system.users / system.throughput, system.counted * system.throughput
        pauses = cycles - _response(system)
        cycle = mean(cycles, weights)
        cycle_spread, pause_spread = (mean((x - mean(x, weights)) ** 2, weights) for x in (cycles, pauses))
    if not (pause_spread > (0.01 * cycle) ** 2 and cycle_spread < 0.3 * pause_spread):
        return None
    return (
        f"its users are paced at one request each {show_duration(cycle)} whatever the response time, so their think "
        "time is not constant. Predict it with --rate"
    )


def _response(system: Laws) -> Array:
    return np.where(np.isfinite(system.response), system.response, ratio(system.queue, system.throughput, np.nan))


def _pauses(seen: Observations, system: Laws) -> tuple[Array, Array]:
    """By period, the time spent thinking and the requests that it was spent on: Z = N/X − R, or the users' own gaps."""
    if seen.users_from_ids:
        rows = seen.sample.user_windows
        time, count = (seen.periods.sums(rows["slot"], rows[name].astype(float)) for name in ("pause_time", "pauses"))
        return time, count * (1 - np.nan_to_num(system.failed) * (1 - seen.failure_cost))
    response = _response(system)
    counts = system.throughput * system.counted * ~(unbalanced(system) & (unbalanced(system).mean() < 0.5))
    cycles = ratio(system.users, system.throughput)
    return counts * (cycles - (response if np.isfinite(response).any() else 0)), counts


def _check_think_time(system: Laws, think: float, from_ids: bool) -> list[Finding]:
    response, counts = _response(system), system.throughput * system.counted
    if not np.isfinite(response).any():
        return []
    cycles = system.users / system.throughput
    # A few rows are each a measurement. Many are noisy, and only their sum must add up.
    short = (cycles < 0.9 * response) & (len(cycles) < 25) & (counts >= 30)
    if not from_ids and (think < -0.05 * mean(response, counts) or short.mean() > 0.25):
        seconds = system.counted * (short if short.any() else np.isfinite(response))
        users, rate = mean(system.users, seconds), mean(system.throughput, seconds)
        raise QnpipeError(
            f"{show_number(users)} users at {show_number(rate)} requests/s leave {show_duration(users / rate)} a "
            f"request, but the response time is {show_duration(mean(response, seconds * system.throughput))}, so think "
            "time would be negative. Check the unit of the response time (--unit at ingest), and that the users of "
            "every load generator are counted. If users send requests in parallel, ingest the log without them."
        )
    heavy = system.users > mean(system.users, system.counted)
    light, busy = (mean(cycles - response, counts * side) for side in (~heavy, heavy))
    if not abs(light - busy) > 0.25 * mean(cycles, counts) or counts.sum() < 200:
        return []
    text = (
        f"think time is {show_duration(max(light, 0))} with few users and {show_duration(max(busy, 0))} with many. "
        "Check that the load generator was not itself overloaded, or predict with --rate."
    )
    return [warning("think_time", text)]


def without_responses(load: Load, seen: Observations) -> bool:
    """Whether the think time is really the whole cycle, because no response time was logged."""
    return load.workload.users is not None and not np.isfinite(_response(seen.system)).any()
