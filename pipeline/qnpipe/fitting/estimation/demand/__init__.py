"""A station's demand, from that station's own evidence. What was measured there decides the method."""

from collections.abc import Callable
from dataclasses import dataclass

from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import delay, joint, law, parallel, rebuilt, regression, response
from qnpipe.fitting.estimation.demand.background import measure_background
from qnpipe.fitting.estimation.demand.disks import Disk
from qnpipe.fitting.estimation.demand.reduced import with_sums
from qnpipe.fitting.estimation.estimate import Estimate, with_least_error


@dataclass(frozen=True)
class Estimator:
    """A value of --method."""

    needs: str
    """What must have been measured, to follow the words `it needs`."""
    estimate: Callable[[StationData], Estimate | None]
    """Gives None where that was not measured."""


ESTIMATORS = {
    "parallel": Estimator("a disk's completions, and its time per request or queue length", parallel.estimate),
    "law": Estimator("busy time", law.estimate),
    "joint": Estimator("utilization, and response times by class that behave as at one queue", joint.estimate),
    "regression": Estimator("utilization from a monitor", regression.estimate),
    "rebuilt": Estimator("raw rows with every stay's arrival and completion", rebuilt.estimate),
    "speeds": Estimator("raw rows with several hundred stays, at several queue lengths", rebuilt.estimate_speeds),
    "response": Estimator("response times or queue lengths", response.estimate),
    "delay": Estimator("response times or queue lengths", delay.estimate),
}


def estimate_station(data: StationData, method: str | None = None) -> Estimate | None:
    """The station's demand by class, or None if neither work nor time was measured there.

    Args:
        data: The station's measurements beside the requests', by period.
        method: A key of ESTIMATORS, which is used if the data allow it. By default what was measured decides.
    """
    # The law is asked for to get plain U/X, and a disk's busy time is not a monitor's.
    background = None if method == "law" or isinstance(data, Disk) else measure_background(data)
    given = background.given_to(data) if background else data
    estimate = ESTIMATORS[method].estimate(given) if method else None
    estimate = estimate or _by_what_was_measured(given)
    if estimate is None or not estimate.demand.any():
        return None
    if background:
        estimate = background.carried_into(data, estimate)
    return with_least_error(data, with_sums(data, estimate))


def _by_what_was_measured(data: StationData) -> Estimate | None:
    if isinstance(data, Disk):
        return parallel.estimate(data)
    if law.knows_busy_time_by_class(data):
        return law.estimate(data)
    if data.logged.monitored:
        return _from_utilization(data)
    if data.stays is not None and (estimate := rebuilt.estimate(data)):
        return estimate
    return _from_time_spent(data)


def _from_utilization(data: StationData) -> Estimate:
    """By regression. Where that leaves the classes vague, response times that pass their checks tell them apart."""
    line = regression.regress(data)
    if not regression.is_precise(data, line) and (estimate := joint.separate_classes(data, line)):
        return estimate
    return regression.simplest_estimate(data, line)


def _from_time_spent(data: StationData) -> Estimate | None:
    """A queue if its servers are known or show in how its time grows with load, and otherwise a delay."""
    servers = data.logged.servers
    # A traced span or a whole request holds time spent in many places, so its growth is not that of one queue.
    if servers is None and not (data.logged.traced or data.spans_whole_request):
        servers = response.likeliest_servers(data)
    if servers is not None and (estimate := response.invert_queue(data, servers)):
        return estimate
    return delay.estimate(data)
