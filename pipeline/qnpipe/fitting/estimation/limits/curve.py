"""The load curve: throughput and response time by load level, which a model of the whole system must give back."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from qnpipe.fitting import thresholds
from qnpipe.fitting.cleaning.screening import backlog
from qnpipe.fitting.data.laws import Laws, column_means, totals
from qnpipe.solvers.arrays import Array, Counts, Mask, ratio


@dataclass(frozen=True)
class LoadCurve:
    """Arrays by load level."""

    throughput: Array
    response: Array
    """NaN where it was not measured."""
    noise: Array
    """The standard error of the response time, as a share of it."""
    seconds: Array
    users: Array | None = None
    """None for an open workload."""
    think_time: float = 0.0
    backlog: Mask | bool = False
    """Where clearly more requests arrived than completed."""

    @property
    def peak(self) -> float:
        return float(self.throughput.max())

    @property
    def light_response(self) -> float:
        """The shortest response time, which holds the least waiting. NaN if none was measured."""
        return float(np.fmin.reduce(self.response))

    @property
    def present(self) -> Array:
        """The mean number of requests in the system, by Little's law. It keeps growing where throughput cannot."""
        return self.throughput * self.response

    @property
    def near_peak(self) -> Mask:
        return np.asarray(self.throughput >= thresholds.NEAR_PEAK * self.peak)

    @property
    def past_peak(self) -> Mask:
        """The levels at which more load gave clearly less throughput."""
        return self.saturated & ~self.near_peak

    @property
    def saturated(self) -> Mask:
        """The levels at which more load gave a longer queue, and no more throughput."""
        if self.users is None:
            least = np.fmin.reduce(self.present[self.near_peak])
            return np.asarray((self.present >= thresholds.OPEN_PILE_UP * least) | self.backlog)
        at_peak = np.flatnonzero(self.throughput >= thresholds.PLATEAU * self.peak)
        first = at_peak[self.users[at_peak].argmin()]
        more_users = self.users >= thresholds.MORE_USERS * self.users[first]
        # More users who think for longer, as those of an overloaded generator do, are no more load.
        return np.asarray(more_users & (self.present >= thresholds.MORE_USERS * self.present[first]))

    @property
    def is_past_its_best(self) -> bool:
        """Whether the heaviest load of a plateau got no more done than a lighter one, or left a backlog."""
        heaviest = np.nan_to_num(self.present if self.users is None else self.users).argmax()
        return bool(np.any(self.backlog) or self.throughput[heaviest] < self.peak)

    @property
    def has_plateau(self) -> bool:
        """Whether the logs reach capacity."""
        if self.users is not None or (self.saturated & self.near_peak).any():
            return bool(self.saturated.any())
        # Slowness far below the peak may be an outage. It is a collapse if it lasts, and the peak was already slow.
        lasts = self.seconds[self.saturated].sum() >= thresholds.SLIGHT * self.seconds.sum()
        slowing = self.response[self.throughput.argmax()] / self.light_response
        return bool(lasts and slowing >= 1 + thresholds.ROUGH)

    def keeping(self, kept: Mask) -> "LoadCurve":
        arrays: dict[str, Any] = {
            name: values[kept] for name, values in vars(self).items() if isinstance(values, np.ndarray)
        }
        return replace(self, **arrays)


def load_curve(periods: Laws, groups: Counts, users: Array | None, think_time: float) -> LoadCurve:
    """Gather the system's periods into levels.

    Args:
        periods: the system's laws by period.
        groups: each period's level, or −1.
        users: each level's users, or None for an open workload.
        think_time: the users' mean pause, which is 0 where no response time was logged.
    """
    periods = replace(periods, response=periods.response / _heaviness(periods))
    levels = periods.gathered(groups, periods.counted)
    response = levels.response
    if users is not None:
        # Requests that time out are missing from the response time, but their users were kept waiting all the same.
        cycle = users / levels.throughput
        agrees = np.abs(cycle - think_time - response) <= thresholds.ROUGH * cycle
        response = np.where(agrees, response, np.fmax(cycle - think_time, response))
    completed = levels.throughput * levels.counted
    return LoadCurve(
        throughput=levels.throughput,
        response=np.where(response > 0, response, np.nan),
        noise=np.fmax(1 / np.sqrt(completed), _scatter(periods, groups, levels)),
        seconds=levels.counted,
        users=users,
        think_time=think_time,
        backlog=backlog(levels.arrivals, levels.throughput, levels.counted) & (levels.arrivals > levels.throughput),
    )


def _heaviness(periods: Laws) -> Array:
    """How much longer each period's mix of classes takes than the mean mix does. It is no sign of a queue."""
    requests = np.nan_to_num(periods.class_throughput) * periods.counted[:, None]
    # Slow periods count for little, since their waiting is much the same for every class.
    quickness = ratio(1, periods.response**2)
    times = column_means(periods.class_response, requests * quickness[:, None])
    if not np.isfinite(times).all():
        return np.ones(len(requests))
    usual = requests.sum(axis=0) @ times / requests.sum()
    heaviness = ratio(requests @ times, requests.sum(axis=1) * usual)
    return np.where(heaviness > 0, heaviness, 1.0)


def _scatter(periods: Laws, groups: Counts, levels: Laws) -> Array:
    """The relative standard error of each level's response time, from how its periods differ."""
    requests = periods.throughput * periods.counted
    excess = np.nan_to_num(requests * (ratio(periods.response, levels.response[groups], 1.0) - 1))
    count = totals(np.ones(len(groups)), groups)
    return np.asarray(np.sqrt(totals(excess**2, groups) * ratio(count, count - 1)) / totals(requests, groups))
