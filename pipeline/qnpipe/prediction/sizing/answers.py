"""The two questions of sizing, each answered with its tables and warnings."""

from collections.abc import Collection, Iterator, Sequence

import numpy as np

from qnpipe.errors import QnpipeError, listing
from qnpipe.model import Model
from qnpipe.model.shapes import MOST_SERVERS
from qnpipe.prediction.capacity import measured_peak
from qnpipe.prediction.cautions import cautions
from qnpipe.prediction.intervals import cautious_model, extrapolated
from qnpipe.prediction.scenarios import Batch
from qnpipe.prediction.sizing.capacity import highest_load
from qnpipe.prediction.sizing.goals import Check
from qnpipe.prediction.sizing.need import needs
from qnpipe.prediction.sizing.result import Sizing
from qnpipe.prediction.sizing.search import Found, cheapest
from qnpipe.prediction.sizing.space import Space, written_loads
from qnpipe.prediction.sizing.tables import goal_table, load_table, plan_table, tidy
from qnpipe.prediction.solution import Solution
from qnpipe.units import show_count, show_number

_SATURATED = 0.98


def size_servers(model: Model, checks: Sequence[Check], fixed: Collection[str]) -> Sizing:
    space = Space(model, checks, fixed)
    too_many = ~space.replicated & (space.ample() >= MOST_SERVERS)
    if too_many.any() and not space.trial(space.ample()).met:
        raise QnpipeError(
            f"{list(space.units)[too_many.argmax()]} needs more than the {MOST_SERVERS:,} servers that can be solved. "
            "Check the load, or give the station replicas."
        )
    found = cheapest(space)
    plan, cautious = found.plan, None
    warnings = []
    if plan is not None and (upper := _cautious(model)):
        cautious = cheapest(Space(upper, checks, fixed)).plan
        if cautious is None:
            warnings.append("with demands at the upper end of their intervals, no plan was found to meet the goals.")
    solution = space.solve(space.ample() if plan is None else plan)
    return Sizing(
        tables={
            "sizing": plan_table(space)
            if plan is None
            else plan_table(space, solution, plan, cautious, needs(space, plan)),
            "goals": goal_table(checks, solution),
            "load": load_table(space.network, solution),
        },
        warnings=(*_warnings(solution, plan is not None), *_plan_warnings(space, found, solution), *warnings),
        question="servers",
        met=plan is not None,
        proven=found.proven,
        cost=None if plan is None else space.cost(plan),
        least_cost=None if plan is None else space.cost(plan) if found.proven else found.least,
        cautious_cost=None if cautious is None else space.cost(cautious),
        extrapolated=_beyond(solution),
    )


def size_load(model: Model, checks: Sequence[Check]) -> Sizing:
    found = highest_load(model, checks)
    solution, answered = found.solution, found.met and found.limited
    cautious = highest_load(upper, checks) if answered and (upper := _cautious(model)) else None
    warnings = list(_warnings(solution, answered))
    if cautious and not cautious.met:
        warnings.append("with demands at the upper end of their intervals, no load meets the goals.")
    space = Space(model, checks, model.stations)
    headroom, peak = _headroom(model, solution) if answered else (None, None)
    return Sizing(
        tables={
            "sizing": plan_table(space, solution if answered else None),
            "goals": goal_table(checks, solution, found.beyond),
            "load": load_table(
                space.network,
                solution if answered else None,
                cautious.solution if cautious and cautious.met and cautious.limited else None,
            ),
        },
        warnings=tuple(warnings),
        question="load",
        met=found.met,
        peak=peak,
        headroom=headroom,
        at_least=bool(found.beyond and found.beyond.past_curve.any()),
        unlimited=not found.limited,
        extrapolated=_beyond(solution) if answered else None,
    )


def _cautious(model: Model) -> Model | None:
    return cautious_model(model) if model.fit and model.fit.draws else None


def _beyond(solution: Solution) -> bool | None:
    beyond = extrapolated(solution)
    return None if beyond is None else bool(beyond.any())


def _headroom(model: Model, solution: Solution) -> tuple[float | None, str]:
    fit, loads = model.fit, tidy(solution.loads[0])
    if fit and fit.measured_users and solution.network.closed[0]:
        highest, peak = loads[0], fit.measured_users[1]
        words = f"the measured peak of {show_count(peak, 'user')}"
    elif busiest := measured_peak(model):
        highest, peak = tidy(solution.throughput[0]).sum(), busiest
        words = f"the measured peak of {show_number(peak)} requests/s"
    else:
        largest = (written := written_loads(model)[0]).argmax()
        highest, peak, words = loads[largest], written[largest], "the model's own load"
    return float(highest / peak - 1) if peak else None, words


def _warnings(solution: Solution, answered: bool) -> Iterator[str]:
    fit = solution.network.model.fit
    yield from cautions([Batch((), solution)], "auto", distributions=False, intervals=False)
    if answered and fit and fit.measured_rate and _beyond(solution):
        yield (
            f"the answer extrapolates: it is for {show_number(solution.offered[0].sum())} requests/s, and the most "
            f"that was measured is {show_number(fit.measured_rate[1])}/s. Test at that load before relying on it."
        )


def _plan_warnings(space: Space, found: Found, solution: Solution) -> Iterator[str]:
    stations = space.model.stations
    unpriced = [name for name in space.units if stations[name].cost is None]
    if 0 < len(unpriced) < len(space.units):
        yield f"a server at {listing(unpriced)} is taken to cost 1. Give its price with --cost STATION=PRICE."
    if not found.proven:
        yield (
            "the search stopped before it had tried every plan, so one that meets the goals may yet exist."
            if found.plan is None
            else "this plan meets the goals, but the search stopped before it had ruled out every cheaper one. "
            "Hold some stations with --fixed to let it finish."
        )
    timed = any(check.scope != "station" for check in space.checks)
    full = [
        name for name, busy in zip(stations, np.nan_to_num(solution.utilization[0]), strict=True) if busy > _SATURATED
    ]
    if found.plan is not None and full and not timed:
        yield f"this plan leaves {listing(full)} saturated, which no goal forbids. Add a goal for the response time."
