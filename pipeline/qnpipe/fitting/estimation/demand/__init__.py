"""The estimators of a station's demand. A new one is a module and a line in ESTIMATORS."""

from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import delay, joint, law, parallel, rebuilt, regression, response
from qnpipe.fitting.estimation.estimate import Estimate, Estimator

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
"""In order of preference: a station gets the first that gives an estimate."""


def estimate_station(data: StationData, method: str | None) -> Estimate | None:
    """By the method named if the station's data allow it, and otherwise by the first that suits them."""
    turns = [(ESTIMATORS[method], True)] if method else []
    turns += [(estimator, False) for estimator in ESTIMATORS.values()]
    return next((found for estimator, asked in turns if (found := estimator.estimate(data, asked))), None)
