"""Think time by the response time law, Z = N/X − R, from the load levels that agree on it.

An overloaded level is a poor witness. Its Z is a small difference of two large times, and requests that failed or
timed out are often missing from X and R, which passes for thinking. So each level weighs by its precision, and
those far from the weighted median are left out.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.errors import QnpipeError, listing
from qnpipe.fitting.cleaning.screening import unbalanced
from qnpipe.fitting.data.laws import Laws, mean, totals, weighted_median
from qnpipe.fitting.data.levels import Levels
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.findings import Finding, warning
from qnpipe.fitting.stats.bootstrap import DRAWS, Bootstrap
from qnpipe.fitting.thresholds import (
    CYCLE_ERROR,
    IMPOSSIBLE_RESPONSE,
    LEAST_THINK_SHARE,
    ROUGH,
    SIGNIFICANT,
    WRONG_UNIT,
)
from qnpipe.solvers.arrays import Array, Mask, ratio
from qnpipe.units import show_duration, show_number


@dataclass(frozen=True)
class ThinkTime:
    value: float
    draws: Array
    findings: tuple[Finding, ...]


def response_times(system: Laws) -> Array:
    """As logged, or else by Little's law."""
    return np.where(np.isfinite(system.response), system.response, ratio(system.queue, system.throughput, np.nan))


def fit_think_time(seen: Observations, levels: Levels, bootstrap: Bootstrap) -> ThinkTime:
    """Where no response time was logged, this is the whole cycle of the lightest levels."""
    if seen.users_from_ids:
        return _from_gaps(seen, bootstrap)
    timed = bool(np.isfinite(response_times(levels.system)).any())
    pause_time, requests = _pauses(seen, timed)
    counts = totals(requests, levels.groups)
    if not counts.any():
        return ThinkTime(0.0, np.zeros(DRAWS), ())
    pauses = ratio(totals(pause_time, levels.groups), counts, np.nan)
    cycles = levels.system.users / levels.system.throughput
    errors = cycles * np.sqrt(CYCLE_ERROR**2 + ratio(np.ones(len(counts)), counts, np.inf))

    negative = pauses < -SIGNIFICANT * errors
    witnesses = np.isfinite(pauses) & ~negative
    if not witnesses.any():
        witnesses = negative
    precision = np.where(witnesses, errors**-2, 0)
    distances = np.abs(pauses - weighted_median(pauses, precision))
    agreeing = witnesses & (distances <= SIGNIFICANT * errors)

    weights = np.where(levels.groups >= 0, ratio(precision * agreeing, counts)[levels.groups], 0)
    think, draws = bootstrap.ratio(seen.periods.opens, pause_time * weights, requests * weights)
    think, draws = _unless_negligible(think, draws, mean(cycles, precision * agreeing))
    different = witnesses & ~agreeing & (distances > ROUGH * cycles)
    findings = [*_too_slow(levels.system, negative), *_different(levels.loads, pauses, different, think)]
    return ThinkTime(think, draws, tuple(findings) if timed else ())


def _from_gaps(seen: Observations, bootstrap: Bootstrap) -> ThinkTime:
    """User ids show each pause itself, so overload does not bend it."""
    sums, failed = seen.user_sums, seen.periods.of(seen.system).failed
    requests = sums["pauses"] * (1 - np.nan_to_num(failed) * (1 - seen.failure_cost))
    think, draws = bootstrap.ratio(seen.periods.opens, sums["pause_time"], requests)
    cycle = float(ratio(sums["cycle_time"].sum(), requests.sum()))
    return ThinkTime(*_unless_negligible(think, draws, cycle), ())


def _unless_negligible(think: float, draws: Array, cycle: float) -> tuple[float, Array]:
    return (0.0, np.zeros_like(draws)) if think < LEAST_THINK_SHARE * cycle else (think, draws)


def _pauses(seen: Observations, timed: bool) -> tuple[Array, Array]:
    """By period, the time spent thinking and the requests that it was spent on."""
    system = seen.periods.of(seen.system)
    pauses = ratio(system.users, system.throughput, np.nan) - (response_times(system) if timed else 0)
    usable = np.isfinite(pauses) & (system.users > 0)
    backlog = unbalanced(system)
    if backlog.mean() < 0.5:
        usable &= ~backlog
    requests = np.where(usable, system.throughput * system.counted, 0)
    return requests * np.nan_to_num(pauses), requests


def check_units(levels: Laws) -> None:
    """Refuse response times that the users could not have had, unless only a lesser part of the levels is off."""
    response, requests = response_times(levels), levels.throughput * levels.counted
    cycles = np.where(np.isfinite(response), levels.users / levels.throughput, np.nan)
    impossible = response > IMPOSSIBLE_RESPONSE * cycles
    mostly = levels.counted[impossible].sum() > levels.counted[np.isfinite(response)].sum() / 2
    if not (mostly or mean(response, requests) > WRONG_UNIT * mean(cycles, requests)):
        return
    seconds = levels.counted * impossible
    users, rate = mean(levels.users, seconds), mean(levels.throughput, seconds)
    raise QnpipeError(
        f"{show_number(users)} users at {show_number(rate)} requests/s leave {show_duration(users / rate)} a "
        f"request, but the response time is {show_duration(mean(response, requests * impossible))}, so think "
        "time would be negative. Check the unit of the response time (--unit at ingest), and that the users of "
        "every load generator are counted. If users send requests in parallel, ingest the log without them."
    )


def _too_slow(levels: Laws, negative: Mask) -> list[Finding]:
    if not negative.any():
        return []
    rows = zip(levels.users[negative], levels.throughput[negative], response_times(levels)[negative], strict=True)
    named = listing(
        f"{show_number(users)} users ({show_duration(response)} against {show_duration(users / rate)})"
        for users, rate, response in rows
    )
    text = (
        f"the response time is longer than users ÷ throughput allows at {named}. Think time is taken from the "
        "other levels, if any. Check that both figures cover the same requests."
    )
    return [warning("think_time", text)]


def _different(users: Array, pauses: Array, different: Mask, think: float) -> list[Finding]:
    if not different.any():
        return []
    named = listing(
        f"{show_duration(max(pause, 0))} with {show_number(count)} users"
        for count, pause in zip(users[different], pauses[different], strict=True)
    )
    text = (
        f"think time is taken as {show_duration(think)}, but seems to be {named}. Requests may have failed or timed "
        "out there, or the load generator was itself overloaded. If users were paced, predict with --rate."
    )
    return [warning("think_time", text)]
