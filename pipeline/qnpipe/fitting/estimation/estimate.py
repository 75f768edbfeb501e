"""What the data of one station say of it."""

from dataclasses import dataclass, field, replace

import numpy as np

from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.findings import Finding
from qnpipe.fitting.stats.bootstrap import DRAWS, spare_normals
from qnpipe.fitting.thresholds import LEAST_ERROR
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, Mask


@dataclass(frozen=True, kw_only=True)
class Estimate:
    method: str
    """Its name in `method` columns."""
    station: Station
    """The station without its demand, visits, replicas and background, which are added to it."""
    demand: Array
    """By class, over all replicas."""
    demand_draws: Array
    """By bootstrap draw and class."""
    background: float = 0.0
    """Servers that are busy with no load, over all replicas."""
    background_draws: Array = field(default_factory=lambda: np.zeros(DRAWS))
    visits: tuple[Array, Array] | None = None
    """By class, and the draws of that, where the estimator knows them better than a ratio of counts does."""
    separated: Mask | bool = True
    """By class: whether its demand is its own, and not one that it shares with others."""
    upper_bound: bool = False
    """Whether the demand may hold background."""
    findings: tuple[Finding, ...] = ()


def with_least_error(data: StationData, estimate: Estimate) -> Estimate:
    """With the error that no residual can show, so that even exact data give an interval of some width."""
    requests = max(float(data.requests.sum()), 1.0)
    # A request at the edge of the log is counted without its work, or the reverse.
    error = 1 / requests
    if len(data.seconds) == 1:
        # One period shows no noise at all, so its demand varies as the mean of that many exponential services would.
        error = 1 / np.sqrt(requests)
    noise = max(error, LEAST_ERROR) * spare_normals(1)
    # A class that showed no work here may have had too little to show.
    unseen = np.where(estimate.demand > 0, 0.0, noise.clip(0) * (estimate.demand @ data.mix))
    return replace(estimate, demand_draws=estimate.demand_draws * np.exp(noise) + unseen)
