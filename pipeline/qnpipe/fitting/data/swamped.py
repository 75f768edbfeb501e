"""CPUs that other work keeps full. Their utilization is the same at any load, and so says nothing of the requests."""

from collections.abc import Sequence

import numpy as np

from qnpipe.errors import listing
from qnpipe.fitting.data.laws import Laws, mean
from qnpipe.fitting.data.logged_stations import LoggedStation
from qnpipe.fitting.findings import Finding, warning
from qnpipe.fitting.thresholds import FULL, ROUGH
from qnpipe.solvers.arrays import ratio


def without_swamped(stations: Sequence[LoggedStation], requests: Laws) -> tuple[list[LoggedStation], list[Finding]]:
    """`requests` is the system's laws by window."""
    swamped = [station.name for station in stations if _is_swamped(station, requests)]
    if not swamped:
        return list(stations), []
    text = (
        f"left out {listing(swamped)}: full even at the lightest load, so other work fills it, and the logs do not "
        "show how much of it the requests need. It may be a limit. Measure again without that work, or pass --include."
    )
    return [station for station in stations if station.name not in swamped], [warning("unrelated", text)]


def _is_swamped(station: LoggedStation, requests: Laws) -> bool:
    if station.resource != "cpu" or station.wanted or not np.isfinite(requests.response).any():
        return False
    laws = station.laws
    seconds = np.minimum(laws.watched, requests.counted)
    # The load is judged over tenths of the time, since a short window is light or heavy by chance.
    tenths = [rows for rows in np.array_split(np.flatnonzero(seconds > 0), 10) if len(rows)]
    if not tenths:
        return False
    throughput, response, utilization = (
        np.array([mean(values[rows], seconds[rows]) for rows in tenths])
        for values in (requests.throughput, requests.response, ratio(laws.busy, laws.servers, np.nan))
    )
    # A system that has collapsed is full at a low throughput too, but then its responses are the slowest.
    is_quick = response <= (1 + ROUGH) * response[throughput.argmax()]
    light = (throughput < throughput.max() / 2) & is_quick
    return bool(light.any() and utilization[light].min() >= FULL)
