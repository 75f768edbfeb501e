"""What `size` returns."""

from dataclasses import dataclass

from qnpipe.prediction.capacity import Capacity
from qnpipe.results import Frame, Result


@dataclass(frozen=True, kw_only=True)
class Sizing(Result):
    """DataFrames of the `sizing` by station, the `goals` with their values, and the `load` by workload."""

    question: str
    """`servers` for a given load, or `load` for today's servers."""
    met: bool
    """False if the goals are out of reach. `goals` then holds the values with ample servers, or the lightest load."""
    proven: bool = True
    """False if the search stopped before it had ruled out every cheaper plan."""
    cost: float | None = None
    """Of the stations that were sized. It counts servers where no station has a cost."""
    least_cost: float | None = None
    """What no plan undercuts. It is `cost` once proven."""
    cautious_cost: float | None = None
    peak: str | None = None
    """In words: the highest load that was measured, or else the model's own."""
    headroom: float | None = None
    """The highest load within the goals, over `peak`, less 1."""
    unlimited: bool = False
    """True if the goals hold at any load."""
    at_least: bool = False
    """True if the highest load is where a station's measurements end, so that the true one may be higher."""
    extrapolated: bool | None = None
    capacity: Capacity | None = None
    """Of a fitted system as it is today, whatever the goals."""
    fit: str | None = None
    out: str | None = None

    sizing = Frame()
    goals = Frame()
    load = Frame()
