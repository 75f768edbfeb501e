"""What an estimator is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from qnpipe.fitting.bootstrap import DRAWS, Bootstrap
from qnpipe.fitting.findings import Finding
from qnpipe.fitting.observations import Observations
from qnpipe.fitting.periods import Periods
from qnpipe.fitting.places import Place
from qnpipe.fitting.sample import Stays
from qnpipe.fitting.series import Series, mean
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, Counts, Mask


@dataclass(frozen=True)
class Subject:
    """One station beside the requests, over the periods in which both were measured."""

    seen: Observations
    place: Place
    periods: Periods
    rows: Counts
    """The periods that are kept."""
    own: Series
    system: Series
    bootstrap: Bootstrap
    holds_the_queue: bool = False
    """Whether nearly all of the requests' waiting is here."""
    clock_agrees: bool = True

    @property
    def name(self) -> str:
        return self.place.name

    @property
    def seconds(self) -> Array:
        return self.own.counted

    @property
    def times(self) -> Array:
        return (self.periods.opens + self.periods.closes)[self.rows] / 2

    @property
    def mix(self) -> Array:
        return self.seen.mix

    @property
    def rate(self) -> float:
        return mean(self.system.throughput, self.seconds)

    @property
    def requests(self) -> Array:
        """By period and class."""
        return self.system.class_throughput * self.seconds[:, None]

    @property
    def servers(self) -> float:
        """On each replica. Unknown servers are as many as were seen busy."""
        most = np.nanquantile(self.own.busy, 0.95) / self.place.replicas if self.place.watched else 1
        return self.place.servers or max(1.0, float(np.ceil(most / 1.05)))

    @property
    def capacity(self) -> float:
        return self.servers * self.place.replicas

    @cached_property
    def stays(self) -> Stays | None:
        return self.seen.stays(self.place.members) if self.place.has_stays else None

    def keeping(self, kept: Mask) -> "Subject":
        return replace(self, rows=self.rows[kept], own=self.own.take(kept), system=self.system.take(kept))

    def by_class(self, slots: Counts, classes: Counts, amounts: Array) -> Array:
        """Amounts added up by kept period and class. Class −1 is left out."""
        columns = [np.where(classes == place, amounts, 0.0) for place in range(len(self.mix))]
        return self.periods.sums(slots, np.column_stack(columns))[self.rows]

    def per_request(self, total: Array, by_class: Array) -> tuple[Array, Array, bool]:
        """A rate at the station over the system's throughput: for each class, its draws, and whether classes differ."""
        if np.isfinite(by_class).any():
            return *self.bootstrap.ratios(self.times, by_class * self.seconds[:, None], self.requests), True
        value, draws = self.bootstrap.ratio(self.times, total * self.seconds, self.requests.sum(axis=1))
        return np.full(len(self.mix), value), np.tile(draws[:, None], len(self.mix)), len(self.mix) == 1


def make_subject(seen: Observations, place: Place, bootstrap: Bootstrap) -> Subject:
    periods = seen.periods_at([place])
    rows = np.arange(len(periods.opens))
    return Subject(seen, place, periods, rows, periods.of(place.series), periods.of(seen.system), bootstrap)


@dataclass(frozen=True, kw_only=True)
class Estimate:
    method: str
    station: Station
    """The station without its demand, visits, replicas and background, which are added to it."""
    demand: Array
    """By class, over all replicas."""
    demand_draws: Array
    """By draw and class."""
    background: float = 0.0
    """Over all replicas."""
    background_draws: Array = field(default_factory=lambda: np.zeros(DRAWS))
    visits: tuple[Array, Array] | None = None
    """By class, and the draws of that, where the estimator knows them better than a ratio of counts does."""
    separated: Mask | bool = True
    upper_bound: bool = False
    findings: tuple[Finding, ...] = ()


@dataclass(frozen=True)
class Estimator:
    needs: str
    """What must have been measured, to follow the words `it needs`."""
    estimate: Callable[[Subject, bool], Estimate | None]
    """None where the data do not suit it. The flag says that the user asked for it by name."""
