"""Scoring every candidate against the load curve, and what the scores say of a hidden limit."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from msgspec import structs

from qnpipe.fitting import thresholds
from qnpipe.fitting.estimation.limits import candidates
from qnpipe.fitting.estimation.limits.candidates import Family, FromBursts
from qnpipe.fitting.estimation.limits.curve import LoadCurve
from qnpipe.fitting.estimation.limits.joined import Joined, capacity_of, closed_throughputs, join
from qnpipe.fitting.stats.score import at_quantiles, probabilities, scores, together
from qnpipe.model import Model
from qnpipe.model.hidden import Hidden, Shape
from qnpipe.solvers.arrays import Array, Mask, ratio

_DELAYS = np.linspace(1e-6, 1.2, 9)
"""As shares of the shortest response time. Response time is nearly straight between them."""
_VARIABILITIES = {0.0: 0.4, 1.0: 0.25, 2.0: 0.17, 3.0: 0.1, 5.0: 0.06, 8.0: 0.02}
"""Values of service_scv, and their shares of the prior."""
_NO_LIMIT = 1e6
"""A queue with this many times the peak as its capacity stands for no queue."""


@dataclass(frozen=True)
class Explanation:
    """What the load curve shows besides the measured stations."""

    hidden: Hidden | None
    """None unless the curve more likely than not shows one."""
    delay: float
    """The time that is spent in no queue and at no measured station."""
    variability: float | None
    """The service_scv, under FCFS, at which the busiest monitored station explains the curve better."""
    draws: tuple[Hidden | None, ...]
    """Equally likely hidden limits, from the tightest. They include those that the data only fail to rule out."""
    score: float
    """Of all the candidates together, to set against other readings of the stations."""


@dataclass(frozen=True)
class _Scored:
    candidates: list[Hidden]
    scores: Array
    residuals: Array
    """By candidate and level."""

    @property
    def score(self) -> float:
        return together(self.scores)

    def keeping(self, kept: Mask) -> "_Scored":
        return _Scored(list(compress(self.candidates, kept)), self.scores[kept], self.residuals[kept])


def explain(
    curve: LoadCurve, measured: Model | None, busiest: str | None, count: int, bursts: FromBursts | None = None
) -> Explanation:
    """Choose among: the measured stations alone, the same with uneven service, and the same with a hidden limit.

    Args:
        curve: what was measured.
        measured: the stations whose work or time was measured, or None if there are none.
        busiest: the station whose order and evenness of service are not known, and may explain a longer wait.
        count: how many draws to give.
        bursts: what single requests showed, where they were logged.
    """
    search = _Search(curve, measured, bursts or FromBursts())
    plain = search.alone(measured, 1 - thresholds.PRIOR_OF_HIDDEN)
    hidden = search.scored(search.families) if search.families else plain.keeping(np.zeros(1, dtype=bool))

    if hidden.candidates and curve.has_plateau and search.limit > curve.peak / thresholds.PLATEAU:
        # The measured stations had room to spare on the plateau, so something else caused it.
        return search.with_hidden(hidden, hidden, count)

    # Most candidates would have changed nothing at the loads measured. They are a risk, but they explain nothing.
    shows = np.abs(hidden.residuals - plain.residuals).max(axis=1, initial=0) >= thresholds.SLIGHT
    shown = hidden.keeping(shows)
    innocent: dict[float | None, _Scored] = {None: plain}
    is_missed = np.abs(plain.residuals).max(initial=0) >= thresholds.SLIGHT
    if busiest and measured and (is_missed or shown.score < plain.score):
        for scv, share in _VARIABILITIES.items():
            uneven = _with_variability(measured, busiest, scv)
            innocent[scv] = search.alone(uneven, share * thresholds.PRIOR_OF_UNEVEN_SERVICE)
    unshown = _pooled([hidden.keeping(~shows), *innocent.values()])
    everything = _pooled([shown, unshown])
    # With no monitor to fall back on, a queue that may not be there would give an interval with no end.
    margin = 0.0 if np.isfinite(search.limit) else thresholds.CLEARLY_BETTER
    if shown.score + margin < unshown.score:
        return search.with_hidden(shown, everything, count)

    variability = min(innocent, key=lambda scv: innocent[scv].score + (0 if scv is None else thresholds.BETTER))
    [best] = innocent[variability].candidates
    binds_below = min(search.limit, search.no_limit / 2)
    draws = [draw if draw.capacity < binds_below else None for draw in search.draws(everything, best, count)]
    return Explanation(None, best.delay, variability, tuple(draws), everything.score)


class _Search:
    """One load curve and one set of measured stations, against which candidates are scored."""

    def __init__(self, curve: LoadCurve, measured: Model | None, bursts: FromBursts) -> None:
        self.curve, self.measured, self.bursts = curve, measured, bursts
        self.limit, self.no_limit = capacity_of(measured), _NO_LIMIT * curve.peak
        unloaded = 1 / closed_throughputs(measured, 0.0, 1)[0] if measured else 0.0
        self.families = candidates.queue_families(curve, curve.light_response - unloaded, self.limit)
        if measured:
            self.families += candidates.pool_families(curve, measured, self.limit)
        narrowed = (bursts.narrowed(family, curve) for family in self.families)
        self.families = [family for family in narrowed if len(family.capacities)]
        self.steady = _with_steady_state(curve)
        if self.steady:
            delays = _DELAYS * curve.light_response
            self.beside = join(measured, self.steady, delays)
            self.around = join(None, self.steady, delays)

    def scored(self, families: Sequence[Family], joined: Joined | None = None) -> _Scored:
        """Each candidate with the delay that suits it best. With no response times, only the priors speak."""
        priors = np.concatenate([family.priors for family in families])
        delays, residuals, noise = np.zeros(len(priors)), np.zeros((len(priors), 0)), np.zeros(0)
        if curve := self.steady:
            responses = [
                (joined or (self.around if family.encloses else self.beside)).response(family.speeds, family.demands)
                for family in families
            ]
            sensitivity = _sensitivity(curve)
            misses = np.log((np.concatenate(responses) / curve.response).clip(1e-9))
            # An open level is matched by its number present, so its miss is a share of capacity already.
            misses = misses if curve.users is None else misses / sensitivity
            noise = curve.noise / sensitivity
            delays, residuals = _best_delays((joined or self.beside).delays, misses, noise)
        members = [(family, capacity) for family in families for capacity in family.capacities.tolist()]
        found = [
            Hidden(family.shape, capacity, delay, family.encloses)
            for (family, capacity), delay in zip(members, delays.tolist(), strict=True)
        ]
        return _Scored(found, scores(residuals, noise, priors), residuals)

    def alone(self, model: Model | None, prior: float) -> _Scored:
        """These stations and a delay, with no hidden queue."""
        nothing = Family(Shape(), np.ones(1), np.array([self.no_limit]), np.array([prior]))
        if model is self.measured or self.steady is None:
            return self.scored([nothing])
        # Each delay costs a solve. With no hidden queue to trade time with, the two ends and the middle are enough.
        return self.scored([nothing], join(model, self.steady, self.beside.delays[::4]))

    def with_hidden(self, shown: _Scored, everything: _Scored, count: int) -> Explanation:
        """The likeliest of the shown candidates of middling capacity, with that capacity refined."""
        capacities = np.array([candidate.capacity for candidate in shown.candidates])
        low, high = capacities[at_quantiles(capacities, probabilities(shown.scores), np.array([0.35, 0.65]))]
        middling = (capacities >= low) & (capacities <= high)
        best = shown.candidates[int(np.where(middling, shown.scores, np.inf).argmin())]
        if self.steady and not best.encloses:
            best = self._refined(self._refined(best, 0.03), 0.003)
        return Explanation(best, best.delay, None, tuple(self.draws(everything, best, count)), everything.score)

    def draws(self, scored: _Scored, best: Hidden, count: int) -> list[Hidden]:
        """Candidates at evenly spaced quantiles of capacity, with the limits that response times cannot show."""
        capacity = min(best.capacity if best.capacity < self.no_limit else np.inf, self.limit)
        sudden, chances = candidates.sudden_limits(self.curve, capacity, best.delay + best.demand)
        chances = chances * self.bursts.weights(np.array([limit.capacity for limit in sudden]))
        possible = [*scored.candidates, *sudden]
        weights = np.append(probabilities(scored.scores) * (1 - chances.sum()), chances)
        capacities = np.array([candidate.capacity for candidate in possible])
        chosen = at_quantiles(capacities, weights, np.arange(1, count + 1) / (count + 1))
        # Exact data can put every quantile on one point of the grid, and no capacity is known so well.
        reach = thresholds.NEGLIGIBLE / 2 if self.curve.has_plateau else thresholds.SLIGHT
        blurred = capacities[chosen] * (1 + reach * np.linspace(-1, 1, count))
        return [replace(possible[k], capacity=value) for k, value in zip(chosen, blurred.tolist(), strict=True)]

    def _refined(self, hidden: Hidden, reach: float) -> Hidden:
        near = hidden.capacity * np.linspace(1 - reach, 1 + reach, 21)
        near = near.clip(*candidates.possible_capacities(self.curve))
        finer = self.scored([Family(hidden.shape, hidden.shape.speeds(), near, np.ones(len(near)))])
        return finer.candidates[int(finer.scores.argmin())]


def _pooled(parts: Sequence[_Scored]) -> _Scored:
    return _Scored(
        [candidate for part in parts for candidate in part.candidates],
        np.concatenate([part.scores for part in parts]),
        np.concatenate([part.residuals for part in parts]),
    )


def _with_variability(model: Model, name: str, scv: float) -> Model:
    """Uneven service or bursts make a monitored station's queue longer than its utilization implies."""
    station = structs.replace(model.stations[name], discipline="fcfs", service_scv=scv)
    return structs.replace(model, stations=model.stations | {name: station})


def _with_steady_state(curve: LoadCurve) -> LoadCurve | None:
    """The levels with a response time that a model could give. An open system that has collapsed has none."""
    kept = np.isfinite(curve.response)
    if curve.users is None:
        kept &= ~curve.past_peak
    return curve.keeping(kept) if kept.any() else None


def _sensitivity(curve: LoadCurve) -> Array:
    """About how many percent response time moves for one percent of capacity. A miss is counted in the latter.

    Near saturation it is large, so that a miss in response time there would otherwise outweigh all the other levels.
    """
    growth = curve.response / curve.light_response
    return growth if curve.users is None else np.minimum(growth, 1 + curve.think_time / curve.response)


def _best_delays(delays: Array, misses: Array, noise: Array) -> tuple[Array, Array]:
    """Each candidate's least-squares delay, and its residuals there. Misses are by candidate, delay and level."""
    weights = 1 / (noise**2 + thresholds.NEGLIGIBLE**2)
    starts, steps = misses[:, :-1], np.diff(misses, axis=1)
    along = ratio(-(starts * steps) @ weights, steps**2 @ weights).clip(0, 1)
    reached = starts + along[..., None] * steps
    rows, segment = np.arange(len(reached)), (reached**2 @ weights).argmin(axis=1)
    return delays[segment] + along[rows, segment] * np.diff(delays)[segment], reached[rows, segment]
