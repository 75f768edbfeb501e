"""Whether a load generator's users keep to a timetable. Then the test sets a rate, however many threads it has.

A closed user pauses for as long whatever the response took. A paced user pauses for what is left of the cycle, so
the cycle is steadier than the pause. Past saturation nothing is left, and a paced test behaves as a closed one.
"""

from dataclasses import dataclass

import numpy as np

from qnpipe.fitting.data.laws import Laws, mean
from qnpipe.fitting.data.levels import Levels, find_levels
from qnpipe.fitting.data.observations import Observations
from qnpipe.fitting.estimation.think_time import response_times
from qnpipe.fitting.thresholds import LEAST_PAUSE, MATERIAL, NEGLIGIBLE, PACED_SHARE, PACED_VARIANCE
from qnpipe.solvers.arrays import Array, ratio
from qnpipe.units import show_duration, show_number

_FEWEST_CYCLES = 5
"""In a period, to compare two variances."""
_STAMP = 0.001
"""Seconds. Logs round to this, so a smaller spread means nothing."""


@dataclass(frozen=True)
class _Cycles:
    """From each request of a user id to its next, by period, for the periods that hold any."""

    counts: Array
    cycles: Array
    pauses: Array
    cycle_variance: Array
    pause_variance: Array


def why_paced(seen: Observations, by_users: Levels) -> str | None:
    own = _own_cycles(seen)
    if rates := _paces(seen, by_users):
        pace = f"{show_number(rates[0])} to {show_number(rates[1])} requests/s with no change in their number"
        unsent = ""
    elif cycle := _steady_cycle(own) or _cycle_around_a_stall(own) or _cycle_of_all_users(seen.periods.of(seen.system)):
        pace = f"one request each {show_duration(cycle)} whatever the response time"
        unsent = _unsent(own, cycle, sent=seen.user_sums["requests"].sum())
    else:
        return None
    return f"its users are paced at {pace}, so their think time is not constant. {unsent}Predict it with --rate"


def _own_cycles(seen: Observations) -> _Cycles:
    used = seen.user_sums["pauses"] > 0
    sums = {name: values[used] for name, values in seen.user_sums.items()}
    counts = sums["pauses"]
    cycles, pauses = sums["cycle_time"] / counts, sums["pause_time"] / counts
    return _Cycles(
        counts, cycles, pauses, sums["cycle_squares"] / counts - cycles**2, sums["pause_squares"] / counts - pauses**2
    )


def _steady_cycle(own: _Cycles) -> float | None:
    """Each period is judged alone, since the pace may change between them."""
    judged = own.counts >= _FEWEST_CYCLES
    paced = judged & (own.pause_variance > _STAMP**2) & (own.cycle_variance < PACED_VARIANCE * own.pause_variance)
    return float(np.median(own.cycles[paced])) if paced.sum() > PACED_SHARE * judged.sum() else None


def _cycle_around_a_stall(own: _Cycles) -> float | None:
    """Where responses hardly vary, only a stall tells a timetable from a constant pause: no pause follows it."""
    clockwork = (own.counts >= _FEWEST_CYCLES) & (own.cycle_variance <= (2 * _STAMP) ** 2)
    if clockwork.sum() <= len(clockwork) / 2:
        return None
    cycle, pause = float(np.median(own.cycles[clockwork])), np.median(own.pauses[clockwork])
    # In squares, so that one missing pause counts and a timer's jitter over many does not.
    departures = own.counts * (own.pause_variance + (own.pauses - pause) ** 2)
    stalled = (own.cycles > cycle) & (own.pauses < pause) & (departures > (pause / 2) ** 2)
    return cycle if pause > LEAST_PAUSE * cycle and stalled.any() else None


def _unsent(own: _Cycles, cycle: float, sent: float) -> str:
    """Coordinated omission: a user that waits for a slow reply misses its turns, and no log shows them."""
    if not len(own.counts):
        return ""
    behind = (own.cycles > cycle) & (own.pauses < np.median(own.pauses))
    unsent = (own.counts * (own.cycles / cycle - 1))[behind].sum()
    due = sent + unsent
    if unsent < max(1, NEGLIGIBLE * due):
        return ""
    return (
        f"About {unsent:,.0f} of {due:,.0f} requests were never sent, because their users were still waiting for a "
        "reply, so the measured response times are too good. "
    )


def _cycle_of_all_users(system: Laws) -> float | None:
    """From counts of users: N/X stays put from period to period while the response time moves."""
    cycles = ratio(system.users, system.throughput, np.nan)
    pauses = cycles - response_times(system)
    pausing = pauses > LEAST_PAUSE * cycles
    if system.counted[pausing].sum() <= PACED_SHARE * system.counted[np.isfinite(pauses)].sum():
        return None
    requests = np.where(pausing, system.counted * system.throughput, 0)
    cycle, pause_variance = mean(cycles, requests), _variance(pauses, requests)
    moves = pause_variance > (0.01 * cycle) ** 2
    return cycle if moves and _variance(cycles, requests) < PACED_VARIANCE * pause_variance else None


def _paces(seen: Observations, by_users: Levels) -> tuple[float, float] | None:
    """The lowest and highest rate, where the same users ran at several and slow responses do not explain it."""
    by_rate = find_levels(seen, seen.periods, closed=False)
    system = seen.periods.of(seen.system)
    paced_time, rates = 0.0, []
    for level in range(len(by_users.loads)):
        runs = system.gathered(np.where(by_users.groups == level, by_rate.groups, -1), system.counted)
        # A brief run is a stall or a start, and no setting of a timer.
        runs = runs.take(runs.counted > runs.counted.max(initial=0) / 4)
        if len(runs.counted) > 1 and _pauses_differ(runs):
            paced_time += runs.counted.sum()
            rates += [runs.throughput[0], runs.throughput[-1]]
    return (min(rates), max(rates)) if paced_time > system.counted[by_users.groups >= 0].sum() / 2 else None


def _pauses_differ(runs: Laws) -> bool:
    """Whether the slowest run paused for longer than the fastest, beyond chance, though it was served as well."""
    ends = runs.take(np.array([0, -1]))
    cycles, response = ends.users / ends.throughput, response_times(ends)
    slow_pause, fast_pause = cycles - response
    chance = 4 * np.sqrt(np.sum(cycles**2 / (ends.throughput * ends.counted)))
    # Requests that time out unlogged also pass for pauses, but then the others are slow or fail too.
    served_as_well = response[0] < 2 * response[1] and not ends.failed[0] > ends.failed[1] + 0.05
    return bool(served_as_well and slow_pause - fast_pause > max(MATERIAL * cycles[0], chance))


def _variance(values: Array, weights: Array) -> float:
    return mean((values - mean(values, weights)) ** 2, weights)
