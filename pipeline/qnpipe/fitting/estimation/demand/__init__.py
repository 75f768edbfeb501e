"""A station's demand, from that station's own evidence. What was measured there decides the method."""

from collections.abc import Callable
from dataclasses import dataclass

from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import delay, joint, law, parallel, rebuilt, regression, response
from qnpipe.fitting.estimation.demand.disks import Disk
from qnpipe.fitting.estimation.estimate import Estimate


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
    if method is not None and (estimate := ESTIMATORS[method].estimate(data)):
        return estimate
    if isinstance(data, Disk):
        return parallel.estimate(data)
    if law.knows_busy_time_by_class(data):
        return law.estimate(data)
    if data.logged.monitored:
        return _from_utilization(data)
    if estimate := rebuilt.estimate(data):
        return estimate
    return _from_time_spent(data)


def _from_utilization(data: StationData) -> Estimate:
    """By regression. Where that leaves the classes vague, response times that pass their checks tell them apart."""
    fitted = regression.regress(data)
    if not regression.is_precise(data, fitted) and (estimate := joint.separate_classes(data, fitted)):
        return estimate
    if regression.is_one_ratio(data, fitted):
        return law.overall(data)
    return regression.as_estimate(data, fitted)


def _from_time_spent(data: StationData) -> Estimate | None:
    """A queue if its servers are known or show in how its time grows with load, and otherwise a delay."""
    servers = data.logged.servers
    # A traced span or a whole request holds time spent in many places, so its growth is not that of one queue.
    if servers is None and not (data.logged.traced or data.spans_whole_request):
        servers = response.likeliest_servers(data)
    if servers is not None and (estimate := response.invert_queue(data, servers)):
        return estimate
    return delay.estimate(data)
