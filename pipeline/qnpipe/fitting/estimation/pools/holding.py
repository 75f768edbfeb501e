"""A pool's holding time per request, by Little's law: tokens in use = idle use + holding time × throughput."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.data.gauges import Steps
from qnpipe.fitting.data.laws import totals
from qnpipe.fitting.stats.bootstrap import DRAWS, make_bootstrap, spare_normals
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.fitting.stats.significance import MARGIN, is_significant
from qnpipe.solvers.arrays import Array, ratio

_TICK = 0.001
"""HikariCP cuts each holding time down to whole milliseconds."""


@dataclass(frozen=True)
class Holding:
    time: float
    """Seconds a request, over all the tokens that it takes."""
    draws: Array
    idle_use: float
    """The tokens that are held with no load."""
    steps: Steps
    """What it was measured from."""

    @property
    def in_use(self) -> float:
        return float(self.steps.values.mean())

    @property
    def most_in_use(self) -> float:
        """The mean at the load level where it is highest."""
        levels = self.steps.levels
        return max(float(self.steps.values[levels == level].mean()) for level in np.unique(levels))


@dataclass(frozen=True)
class HoldingByLoad:
    """At the lightest and the heaviest fifth of the load. Unless it clearly grows, both are the whole log's."""

    light: Holding
    heavy: Holding

    @property
    def grows(self) -> bool:
        return self.light is not self.heavy

    def when_full(self, size: int) -> tuple[float, Array]:
        """The time and its draws. Holders who share something slow one another in proportion to their number."""
        light, heavy = self.light, self.heavy
        if not self.grows:
            return heavy.time, heavy.draws
        onward = max(size - heavy.in_use, 0) / (heavy.in_use - light.in_use)
        # The growth is known at two loads only. Beyond them it may stop, or be twice as steep.
        steepness = (1 + spare_normals(3)[:, 2] / MARGIN).clip(0)
        draws = heavy.draws + onward * steepness * (heavy.draws - light.draws[::-1])
        return heavy.time + onward * (heavy.time - light.time), draws


def holding_by_load(steps: Mapping[str, Steps]) -> HoldingByLoad | None:
    """None if there are too few steps."""
    whole = _holding_time(steps)
    if whole is None:
        return None
    levels = whole.steps.levels[whole.steps.levels >= 0]
    if whole.idle_use or not len(levels):
        return HoldingByLoad(whole, whole)
    low, high = np.quantile(levels, [0.2, 0.8])
    light = _holding_time({name: item.take((item.levels >= 0) & (item.levels <= low)) for name, item in steps.items()})
    heavy = _holding_time({name: item.take(item.levels >= high) for name, item in steps.items()})
    if light and heavy and 0 < light.in_use < heavy.in_use and light.time > 0:
        growth = heavy.time - (1 + thresholds.SLIGHT) * light.time
        if is_significant(growth, np.hypot(_error(heavy), _error(light))):
            return HoldingByLoad(light, heavy)
    return HoldingByLoad(whole, whole)


def _error(holding: Holding) -> float:
    """From the upper side, which idle use does not widen. A few readings may agree by chance, which this allows for."""
    error = float(np.quantile(holding.draws, 0.95) - holding.time) / MARGIN
    return max(error, 0.0) * (1 + thresholds.FEW_PERIODS / len(holding.steps.values))


def _holding_time(steps: Mapping[str, Steps]) -> Holding | None:
    """From the counter of time held if the gauge bears it out, and otherwise from the gauge. None if both are short.

    The counter misses no request, where a gauge is a few samples. But it leaves out tokens that are never given back.
    """
    usable = {name: item for name, item in steps.items() if np.count_nonzero(item.throughput) >= thresholds.FEW_PERIODS}
    gauge, counter = usable.get("in_use"), usable.get("held_time")
    from_gauge = _little(gauge, _possible_idle_use(gauge)) if gauge else None
    if counter is None:
        return from_gauge
    from_counter = _little(counter, 0.0)
    if from_gauge and _disagree(from_gauge, from_counter):
        return from_gauge
    if "releases" not in usable:
        return from_counter
    releases = float(ratio(usable["releases"].values.sum(), usable["releases"].throughput.sum()))
    # The mean loss is half a tick, or nothing on a clock that itself counts milliseconds.
    lost = releases * _TICK / 2 * (spare_normals(2)[:, 1] > 0)
    return replace(from_counter, draws=from_counter.draws + lost)


def _disagree(gauge: Holding, counter: Holding) -> bool:
    """Whether the mean numbers of tokens in use differ by more than chance and rounding allow."""
    rate = gauge.steps.throughput.mean()
    sampled = gauge.steps.values
    counted = counter.idle_use + counter.time * rate
    # A count of independent holders varies as much as its mean, though a few readings may all be the same.
    error = np.sqrt(max(sampled.var(), counted) / len(sampled))
    return is_significant(abs(sampled.mean() - counted) - thresholds.SLIGHT * counted, error)


def _possible_idle_use(gauge: Steps) -> float:
    """Tokens that are always held raise the lowest reading. They also raise the mean above the variance."""
    return float(np.clip(gauge.values.mean() - gauge.values.var(), 0, gauge.values.min()))


def _little(steps: Steps, possible_idle_use: float) -> Holding:
    """Idle use is estimated only where the load varies. At a steady load, what it may be widens the interval."""
    # A gauge is read at an instant, so one step's count of requests says less of it than the mean of several does.
    periods = np.arange(len(steps.times)) * min(thresholds.MOST_PERIODS, len(steps.times)) // len(steps.times)
    seconds = totals(steps.seconds, periods)
    times, in_use, throughput = (
        totals(values * steps.seconds, periods) / seconds for values in (steps.times, steps.values, steps.throughput)
    )
    bootstrap = make_bootstrap(times)
    time, draws = bootstrap.ratio(times, in_use * seconds, throughput * seconds)
    draws = draws * np.exp(thresholds.LEAST_ERROR * spare_normals(1)[:, 0])

    variance = throughput.var() - (throughput / seconds).mean()  # Beyond the chance in the counts.
    if variance < (thresholds.LEAST_LOAD_VARIATION * throughput.mean()) ** 2:
        idle_draws = possible_idle_use * np.resize(np.linspace(-1, 1, 13), DRAWS).clip(0)
        return Holding(time, (draws - idle_draws / throughput.mean()).clip(0), 0.0, steps)

    design = np.column_stack([throughput, np.ones(len(times))])
    line = fit_line(design, in_use, seconds, signed=True)
    slope, idle_use = line.coefficients
    shifts = bootstrap.deviations(times, design, line.influence, line.residuals, np.array([1.0, 0.0]))
    if idle_use > thresholds.SLIGHT * in_use.mean() and is_significant(idle_use, shifts[:, 1].std()):
        return Holding(max(float(slope), 0.0), (slope + shifts[:, 0]).clip(0), float(idle_use), steps)
    idle_draws = (idle_use + shifts[:, 1]).clip(0, steps.values.min())
    return Holding(time, (draws - idle_draws / throughput.mean()).clip(0), 0.0, steps)
