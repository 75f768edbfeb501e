"""Goals as people write them, and their values in a solved network."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from qnpipe.errors import UsageError, suggest
from qnpipe.prediction.network import Network
from qnpipe.prediction.percentiles import percentiles
from qnpipe.prediction.solution import Solution
from qnpipe.prediction.whole_cpus import parts_of
from qnpipe.solvers.arrays import Array, ratio
from qnpipe.units import parse_duration, show_duration, show_percent

_GOAL = re.compile(r"(?:(.+)[:. ])?(mean|utili[sz]ation|p\d\d?(?:\.\d+)?)\s*<(=?)([^<]+)", re.I | re.S)
_EXAMPLES = "Write it in quotes, like 'mean<200ms', 'p95<500ms', 'utilization<70%' or 'db:utilization<50%'."
_ROUNDING = 1e-11


@dataclass(frozen=True)
class Check:
    """A goal at one workload, class or station. A goal that names nothing is a check at each."""

    goal: str
    measure: str
    """`mean`, `utilization`, or a percentile such as `p95`."""
    limit: float
    inclusive: bool
    scope: str
    """`workload`, `class` or `station`."""
    place: int
    subject: str

    @property
    def level(self) -> float | None:
        return float(self.measure[1:]) / 100 if self.measure.startswith("p") else None

    @property
    def edge(self) -> float:
        """The least value that fails. A utilization under 100% only asks for a steady state."""
        if self.measure == "utilization" and self.limit == 1:
            return 1 + _ROUNDING
        return self.limit * (1 + _ROUNDING if self.inclusive else 1 - _ROUNDING)


def show_value(measure: str, value: float | None) -> str:
    return show_percent(value) if measure == "utilization" else show_duration(value)


def read_goals(goals: str | Sequence[str], network: Network) -> tuple[Check, ...]:
    texts = dict.fromkeys(str(text).strip() for text in ([goals] if isinstance(goals, str) else goals))
    if not texts:
        raise UsageError(f"--goal: give at least one. {_EXAMPLES}")
    return tuple(check for text in texts for check in _checks(text, network))


def _checks(text: str, network: Network) -> Iterator[Check]:
    if not (match := _GOAL.fullmatch(text)) or re.fullmatch(r"p0*(\.0*)?", match[2].lower()):
        raise UsageError(f"--goal: '{text}' is not a goal. {_EXAMPLES}")
    measure, name = match[2].lower().replace("isation", "ization"), match[1] and match[1].rstrip()
    limit = _share(text, match[4].strip()) if measure == "utilization" else parse_duration(match[4], "--goal")
    if limit <= 0:
        raise UsageError(f"--goal: nothing is below 0, as '{text}' asks. Give a higher limit.")
    scope, names, places = _subjects(text, measure, name, network)
    return (Check(text, measure, limit, bool(match[3]), scope, place, names[place]) for place in places)


def _share(text: str, given: str) -> float:
    try:
        share = float(given.removesuffix("%")) / (100 if given.endswith("%") else 1)
    except ValueError:
        share = np.nan
    if not share <= 1:
        raise UsageError(f"--goal: '{text}' needs a utilization of at most 100%. Write it like 70% or 0.7.")
    return share


def _subjects(text: str, measure: str, name: str | None, network: Network) -> tuple[str, Sequence[str], list[int]]:
    scopes = {"workload": network.workloads, "class": network.classes, "station": network.stations}
    if measure == "utilization":
        scopes = {"station": network.stations}
    if name is not None and not any(name in names for names in scopes.values()):
        name = name.removesuffix(":")
    # Each part of a whole CPU is held to a goal for its utilization.
    meant = parts_of(network.model, name) if name and measure == "utilization" else [name or ""]
    for scope, names in scopes.items():
        places = [place for place, known in enumerate(names) if name is None or known in meant]
        if not places:
            continue
        if scope == "station" and measure.startswith("p"):
            raise UsageError(f"--goal: '{text}' names a station, which has no percentiles. Use '{name}:mean<...'.")
        if measure == "utilization" and not (places := [k for k in places if np.isfinite(network.fully_busy[k])]):
            raise UsageError(f"--goal: '{text}' is about a station that has no utilization. Give a time instead.")
        return scope, names, places
    known = dict.fromkeys(known for names in scopes.values() for known in names)
    sort = "station" if measure == "utilization" else "class, workload or station"
    raise UsageError(f"--goal: the model has no {sort} '{name}'. {suggest(name or '', known)}")


def values_of(checks: Sequence[Check], solution: Solution) -> Array:
    """By check, at the solution's first load. A time with no steady state is infinite."""
    levels = tuple(sorted({check.level for check in checks if check.level}))
    tails = percentiles(solution, levels) if levels else None
    values = np.empty(len(checks))
    for i, check in enumerate(checks):
        if tails and check.level:
            by_level = tails.workloads if check.scope == "workload" else tails.classes
            values[i] = by_level[levels.index(check.level), 0, check.place]
        elif solution.network.layered and check.scope != "station":
            # Waits for tokens and parallel calls make this more than, or less than, the stations' sum.
            means = solution.response_time if check.scope == "workload" else solution.class_response_time
            values[i] = means[0, check.place]
        else:
            values[i] = terms_of(check, solution).sum()
    return np.where(np.isnan(values), np.inf, values)


def terms_of(check: Check, solution: Solution) -> Array:
    """Each station's part of a utilization or a mean. A percentile has no parts, and gets those of the mean."""
    if check.scope == "workload":
        return np.asarray(solution.residence_time[0, check.place])
    if check.scope == "class":
        return np.asarray(solution.class_residence_time[0, check.place])
    terms = np.zeros(len(solution.network.queues))
    if check.measure == "utilization":
        terms[check.place] = solution.utilization[0, check.place]
    elif solution.network.visits[:, check.place].any():
        terms[check.place] = solution.station_response_time[0, check.place]
    return terms


def service_terms(check: Check, network: Network) -> Array:
    """What is left of those parts when nobody waits."""
    if check.scope != "station":
        return np.asarray((network.demand if check.scope == "workload" else network.class_demand)[check.place])
    terms = np.zeros(len(network.queues))
    if check.measure == "mean":
        terms[check.place] = ratio(network.demand, network.visits, np.inf)[:, check.place].min()
    return np.where(np.isinf(terms), 0.0, terms)


def strain_of(checks: Sequence[Check], solution: Solution) -> Array:
    """By check: its value as a share of what fails. The goals are met if all are below 1.

    Nothing is promised past the end of a station's measured curve.
    """
    strain = values_of(checks, solution) / [check.edge for check in checks]
    return strain if solution.stable[0] and not solution.past_curve[0].any() else np.full(len(checks), np.inf)
