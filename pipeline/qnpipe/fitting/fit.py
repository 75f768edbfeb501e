"""A whole fit: the warehouse in, and a checked model with its evidence out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from msgspec.structs import replace

from qnpipe.errors import UsageError, suggest
from qnpipe.fitting.checks.own_levels import check_own_levels
from qnpipe.fitting.data.laws import mean
from qnpipe.fitting.data.levels import find_levels
from qnpipe.fitting.data.logged_stations import core_stations
from qnpipe.fitting.data.observations import observe
from qnpipe.fitting.data.timeline import timeline
from qnpipe.fitting.estimation import workload
from qnpipe.fitting.estimation.demand import ESTIMATORS
from qnpipe.fitting.estimation.draws import compact_draws
from qnpipe.fitting.estimation.fitted_station import FittedStation, rounded
from qnpipe.fitting.estimation.routing import fit_routing
from qnpipe.fitting.estimation.unexplained import find_unexplained, without_service
from qnpipe.fitting.findings import Finding, instant, note
from qnpipe.fitting.options import Options, Span
from qnpipe.fitting.stations import fit_stations
from qnpipe.fitting.stats.bootstrap import make_bootstrap
from qnpipe.model import Model, Workload, check_model
from qnpipe.solvers.arrays import Array
from qnpipe.warehouse.schema import Connection


@dataclass(frozen=True)
class Fitted:
    model: Model
    parts: tuple[FittedStation, ...]
    findings: tuple[Finding, ...]
    span: Span
    """From the first period that was used to the last."""
    observed_time: float
    window: float
    rate: float
    think_draws: Array
    timeline: pa.Table


def check_method(options: Options) -> None:
    if options.method is not None and options.method not in ESTIMATORS:
        raise UsageError(f"--method: '{options.method}' is not a method. {suggest(options.method, ESTIMATORS)}")


def fit_model(db: Connection, spans: Sequence[Span], options: Options) -> Fitted:
    """Nothing outside the spans is read."""
    seen = workload.with_users(observe(db, spans, options))
    bootstrap = make_bootstrap(seen.periods.opens)
    stations = fit_stations(db, seen, bootstrap, options.method)
    load = workload.fit_workload(seen, bootstrap)
    findings = [*load.findings, *seen.findings, *stations.findings]
    parts, work, think_draws = stations.parts, load.workload, load.think_draws
    levels = find_levels(seen, seen.periods, closed=work.users is not None)
    if workload.without_responses(load, seen):
        work = replace(work, think_time=without_service(_model(work, parts, seen.classes), levels))
        think_draws = np.full_like(think_draws, work.think_time)
        findings.append(note("think_time", "No response time was logged, so think time is what the stations leave."))
    delay, remarks = find_unexplained(seen, levels, _model(work, parts, seen.classes), stations.stations, bootstrap)
    parts, findings = [*parts, *filter(None, [delay])], [*findings, *remarks]
    model = _model(work, parts, seen.classes)
    rate = mean(seen.system.throughput, seen.system.counted)
    checked, misfit = check_own_levels(model, levels)
    findings = [*misfit, *findings]
    evidence = replace(
        checked,
        warnings=tuple(item.message for item in findings if item.level == "warning"),
        inseparable=tuple(part.name for part in parts if not np.all(part.estimate.separated)),
        cores=seen.cores.numbers,
        core_stations=core_stations(seen.stations),
        draws=compact_draws(model, parts, rate, think_draws),
    )
    routing = fit_routing(seen, [data.logged for data in stations.stations], model.stations)
    longest = max((data.periods for data in stations.stations), key=lambda periods: periods.seconds.sum())
    return Fitted(
        model=check_model(replace(model, routing=routing, fit=evidence), "the fitted model"),
        parts=tuple(parts),
        findings=tuple(findings),
        span=(instant(seen.periods.opens[0]), instant(seen.periods.closes[-1])),
        observed_time=float(longest.seconds.sum()),
        window=float(np.median(longest.closes - longest.opens)),
        rate=rate,
        think_draws=think_draws,
        timeline=timeline(seen, model.stations),
    )


def _model(work: Workload, parts: Sequence[FittedStation], classes: tuple[str, ...]) -> Model:
    tidy = replace(
        work,
        mix={name: float(f"{share:.9g}") for name, share in (work.mix or {}).items()},
        rate=work.rate and rounded(work.rate),
        think_time=work.think_time and rounded(work.think_time),
    )
    return Model(workloads={workload.NAME: tidy}, stations={part.name: part.station(classes) for part in parts})
