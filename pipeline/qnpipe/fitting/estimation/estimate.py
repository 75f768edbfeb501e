"""What the data of one station say of it."""

from dataclasses import dataclass, field

import numpy as np

from qnpipe.fitting.findings import Finding
from qnpipe.fitting.stats.bootstrap import DRAWS
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array, Mask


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
