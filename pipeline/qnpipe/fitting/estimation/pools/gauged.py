"""The pools that Prometheus reported. Their gauges give a size and a holding time, but not what a token is held for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.data.gauges import Gauges, Steps
from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.data.levels import Levels
from qnpipe.fitting.estimation.fitted_station import FittedStation, assemble
from qnpipe.fitting.estimation.limits.curve import LoadCurve
from qnpipe.fitting.estimation.pools.choosing import Pools, pool_name
from qnpipe.fitting.estimation.pools.finding import FoundPool
from qnpipe.fitting.estimation.pools.holding import Holding, HoldingByLoad, holding_by_load
from qnpipe.fitting.estimation.pools.placing import NamedPool, place_pools
from qnpipe.fitting.estimation.unexplained import modelled_times
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.stats.bootstrap import interval
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.fitting.stats.significance import MARGIN, is_significant
from qnpipe.model import Workload
from qnpipe.solvers.arrays import Array, ratio
from qnpipe.units import show_count, show_duration, show_number, show_percent

METHOD = "gauges"
_THREADS = "tomcat"
"""A thread is held for all of a request's work, and a connection for a part of it."""
_MOST_SCV = 4.0
"""Waits that would take more are likelier to be at some other queue."""


@dataclass(frozen=True)
class GaugedPools:
    parts: Sequence[FittedStation]
    """The stations at which work or time was measured."""
    levels: Levels
    curve: LoadCurve
    workload: Workload
    mix: Array

    def fit(self, reported: Sequence[Gauges], given: Mapping[str, int]) -> tuple[list[NamedPool], list[Finding]]:
        """`given` sizes replace the reported ones."""
        pools: list[NamedPool] = []
        findings = []
        for gauges in sorted(reported, key=lambda gauges: gauges.exporter == _THREADS):
            name, size, held = gauges.name, given.get(gauges.name, gauges.size), holding_by_load(gauges.steps)
            if held is None:
                cause = "it has too few readings from times when requests were counted. Query one range for both."
                findings.append(_left_out(name, cause))
            elif not size:
                cause = f"its size was not fetched. Ingest that series too, or pass --pool {name}=N."
                findings.append(_left_out(name, cause))
            elif finding := self._why_left_out(name, size, held.heavy):
                findings.append(finding)
            else:
                pool = self._without_inner_waits(self._pool(gauges, size, held, pools), held.light, pools)
                pools.append(self._with_variability(pool, pools))
                findings.append(_described(pools[-1], gauges, size, held))
        return pools, findings

    def _why_left_out(self, name: str, size: int, holding: Holding) -> Finding | None:
        if not holding.time > 0 or holding.idle_use >= size:
            return _left_out(name, "its use does not rise with the requests. Measure at a heavier load.")
        response = self._during(holding.steps, self.levels.system.response)
        if is_significant(holding.time - (1 + thresholds.MATERIAL) * response, min(holding.draws.std(), response / 4)):
            cause = (
                f"its tokens are held for {show_duration(holding.time)} for each request, and a request takes only "
                f"{show_duration(response)}. They may be held between requests, as in session pooling, or by other "
                f"clients. If their use grows with the requests, it is full at {show_number(size / holding.time)}/s."
            )
            return _left_out(name, cause)
        fullest = holding.most_in_use / size
        if self.curve.has_plateau and fullest < 1 - thresholds.ROUGH:
            # In the model it would hold the time in which the real limit has to be sought.
            text = f"{name} is not the limit: throughput levels off with {show_percent(fullest)} of its tokens in use."
            return note("pool", text, name)
        return None

    def _pool(self, gauges: Gauges, size: int, held: HoldingByLoad, earlier: Sequence[NamedPool]) -> NamedPool:
        # The scrape itself keeps one of Tomcat's threads busy, but only while it reads the gauge.
        scraping = gauges.replicas if gauges.exporter == _THREADS else 0
        free = max(size - max(round(held.heavy.idle_use) - scraping, 0), 1)
        full, draws = held.when_full(free)
        low, high = interval(full, draws)
        reach = max(np.log(high / full), -np.log(max(float(low) / full, thresholds.SLIGHT)))
        # The system did reach its peak, so a token cannot be held for longer than that allows.
        full = min(full * self._time(held.heavy) / held.heavy.time, free / self.curve.peak)

        alone = min(self._time(held.light), full)
        around, outside = self._outside(gauges, alone, earlier)
        shares = self._class_shares(around)
        found = FoundPool(
            size=free,
            sizes=(free, free),
            holding=full * shares,
            outside=outside * shares,
            growth=full / alone,
            doubt=float(reach / MARGIN),
            # One that is nearly idle may give way to a limit inside it, if the response times speak for that.
            is_clear=held.heavy.most_in_use >= thresholds.ROUGH * size,
            replicas=gauges.replicas,
        )
        name = pool_name(gauges.name, [part.name for part in self.parts])
        return NamedPool(name, found, around.name if around else None, METHOD)

    def _outside(self, gauges: Gauges, time: float, earlier: Sequence[NamedPool]) -> tuple[FittedStation | None, float]:
        """The delay that the pool lies in, if any, and the time there or in the whole request that needs no token."""
        if gauges.exporter == _THREADS:
            return None, 0.0
        times = {part.name: float(part.estimate.demand @ self.mix) for part in self.parts}
        outside = max(float(np.nan_to_num(self.curve.light_response - time, nan=sum(times.values()))), 0.0)
        # Where the stations leave no room for it, it may be part of a traced service's own time.
        taken = [pool.station for pool in earlier]
        delays = [part for part in self.parts if part.estimate.station.kind == "delay" and not part.parallel]
        roomy = [part for part in delays if times[part.name] >= (1 - thresholds.MATERIAL) * time]
        around = min(
            (part for part in roomy if part.name not in taken), key=lambda part: times[part.name], default=None
        )
        if around is None or outside >= sum(times.values()):
            return None, outside
        waiting = gauges.steps.get("waiting")
        wait = float(ratio(waiting.values.sum(), waiting.throughput.sum())) if waiting else 0.0
        return around, max(min(times[around.name] - time - wait, outside), 0.0)

    def _class_shares(self, around: FittedStation | None) -> Array:
        """Gauges have no classes, so each is taken to hold a token in proportion to its time. The mean is 1."""
        system = self.levels.system
        times = np.array([mean(column, system.counted) for column in system.class_response.T])
        times = around.estimate.demand if around else times
        shares = np.nan_to_num(times / mean(times, self.mix), nan=1.0).clip(thresholds.NEGLIGIBLE)
        return np.asarray(shares / (shares @ self.mix))

    def _without_inner_waits(self, pool: NamedPool, light: Holding, earlier: Sequence[NamedPool]) -> NamedPool:
        """Even at light load a token is held over waits at the stations inside, which the model adds by itself."""
        held = [
            replace(part, pools={name: table for name, table in part.pools.items() if name != pool.name})
            for part in place_pools([*earlier, pool], self.parts, self.workload)
            if pool.name in part.pools and part.name != f"in_{pool.name}" and part.name != pool.station
        ]
        if not held:
            return pool
        residence, _ = modelled_times(self.levels, assemble(self.workload, held), ())
        demand = sum(float(part.estimate.demand @ self.mix) for part in held)
        waits = float(np.nan_to_num(self._during(light.steps, residence @ self.mix) - demand))
        full = float(pool.found.holding @ self.mix)
        alone = max(full / pool.found.growth - waits, min(demand, full))
        return replace(pool, found=replace(pool.found, growth=full / alone))

    def _with_variability(self, pool: NamedPool, earlier: Sequence[NamedPool]) -> NamedPool:
        """Gauges give only a mean. Waits for a token are nearly straight in the holding time's scv, which shows so."""
        system = self.levels.system
        steady = system.throughput < thresholds.HEAVY_LOAD * pool.found.capacity(self.mix)
        known = np.isfinite(system.response) & steady
        if known.sum() < 2:
            return pool

        def modelled(scv: float) -> Array:
            trial = replace(pool, found=replace(pool.found, scv=scv))
            model = assemble(self.workload, place_pools([*earlier, trial], self.parts, self.workload))
            return np.asarray(modelled_times(self.levels, model, ())[0][known] @ self.mix)

        response, constant = system.response[known], modelled(0.0)
        effect = modelled(1.0) - constant
        if not np.ptp(effect) > thresholds.SLIGHT * response.min():
            return pool
        weights = (system.throughput * system.counted)[known] / response**2
        line = fit_line(np.column_stack([effect, np.ones(len(effect))]), response - constant, weights, signed=True)
        scv = round(float(np.clip(line.coefficients[0], 0, _MOST_SCV)), 2)
        return replace(pool, found=replace(pool.found, scv=scv))

    def _time(self, holding: Holding) -> float:
        """A token is held within a request, so a longer time is the gauge's noise."""
        return float(np.fmin(holding.time, self._during(holding.steps, self.levels.system.response)))

    def _during(self, steps: Steps, by_level: Array) -> float:
        """The mean over the requests of these steps, or NaN."""
        return mean(np.append(by_level, np.nan)[steps.levels], steps.throughput * steps.seconds)


def with_gauged(pools: Pools, gauged: Sequence[NamedPool], mix: Array) -> Pools:
    """A pool that the bursts show too is one pool, with the gauges' name. It keeps the surer of the two estimates."""
    others, kept = list(pools.shown), []
    for pool in gauged:
        same = next((other for other in others if _is_same(other, pool, mix)), None)
        others = [other for other in others if other is not same]
        if same is None:
            kept.append(pool)
        elif same.found.size == pool.found.size and same.found.doubt < pool.found.doubt:
            kept.append(replace(same, name=pool.name, found=replace(same.found, sizes=pool.found.sizes)))
        else:
            kept.append(replace(pool, found=replace(pool.found, scv=same.found.scv, waiters=same.found.waiters)))
    return replace(pools, shown=(*others, *kept))


def of_kept(findings: Sequence[Finding], offered: Sequence[NamedPool], kept: Sequence[NamedPool]) -> list[Finding]:
    """What is said of the gauged pools, once the fit has chosen among them."""
    dropped = {pool.name for pool in offered} - {pool.name for pool in kept}
    text = "{} is left out of the model: few of its tokens were in use, and the response times show another limit."
    return [
        note("pool", text.format(item.station), item.station) if item.station in dropped else item for item in findings
    ]


def _is_same(shown: NamedPool, gauged: NamedPool, mix: Array) -> bool:
    if gauged.station and shown.station == gauged.station:
        return True
    return abs(shown.found.capacity(mix) / gauged.found.capacity(mix) - 1) <= thresholds.ROUGH


def _left_out(name: str, cause: str) -> Finding:
    return warning("pool", f"{name} is left out of the model: {cause}", name)


def _described(pool: NamedPool, gauges: Gauges, size: int, held: HoldingByLoad) -> Finding:
    tokens, time = show_count(size, "token"), show_duration(held.heavy.time)
    text = f"{pool.name}: its gauges show {tokens}, held for {time} a request."
    if held.grows:
        text += f" At light load that is {show_duration(held.light.time)}, and it is taken to go on growing."
    if pool.found.size < size:
        text += f" About {size - pool.found.size:,} are in use with no load, so the model has {pool.found.size:,}."
    if gauges.replicas > 1:
        text += f" The model joins the pools of {gauges.replicas:,} replicas, so real waits may begin sooner."
    if (waiting := gauges.steps.get("waiting")) and waiting.values.any():
        text += f" Requests were waiting in {show_percent(float(np.mean(waiting.values > 0)))} of the readings."
    return note("pool", f"{text} The stations that it holds are inferred from their times.", pool.name)
