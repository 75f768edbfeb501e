"""One station beside the requests, by period: what an estimator is given."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from qnpipe.fitting.data.laws import Laws, mean
from qnpipe.fitting.data.logged_stations import LoggedStation
from qnpipe.fitting.data.observations import Observations, spans_whole_request
from qnpipe.fitting.data.periods import Periods
from qnpipe.fitting.data.sample import Stays
from qnpipe.fitting.stats.bootstrap import Bootstrap
from qnpipe.solvers.arrays import Array, Counts, Mask


@dataclass(frozen=True)
class StationData:
    """One station beside the requests, over the periods in which both were measured."""

    seen: Observations
    logged: LoggedStation
    periods: Periods
    rows: Counts
    """The periods that are kept."""
    own: Laws
    system: Laws
    bootstrap: Bootstrap
    spans_whole_request: bool = False
    """Whether it stands for the whole system, of which nothing inside was measured."""
    holds_the_queue: bool = False
    """Whether nearly all of the requests' waiting is here."""
    clock_agrees: bool = True

    @property
    def name(self) -> str:
        return self.logged.name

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
        most = np.nanquantile(self.own.busy, 0.95) / self.logged.replicas if self.logged.watched else 1
        return self.logged.servers or max(1.0, float(np.ceil(most / 1.05)))

    @property
    def capacity(self) -> float:
        return self.servers * self.logged.replicas

    @cached_property
    def stays(self) -> Stays | None:
        return self.seen.stays(self.logged.members) if self.logged.has_stays else None

    def keeping(self, kept: Mask) -> "StationData":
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


def station_data(seen: Observations, place: LoggedStation, bootstrap: Bootstrap) -> StationData:
    periods = seen.periods_at([place])
    rows = np.arange(len(periods.opens))
    own, system = periods.of(place.laws), periods.of(seen.system)
    return StationData(seen, place, periods, rows, own, system, bootstrap, spans_whole_request(place, seen.coverage))
