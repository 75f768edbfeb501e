"""Background as what a monitor shows while no request is in the system.

A line in the throughput takes for background whatever makes requests dearer at light load, such as cold caches or
a slowed clock. The time for which requests were present grows with their cost, so a curve in that does not.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting.data.busy import busy_line, load_varies, noise_floor
from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand.service import Queue, rebuild
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.stats.least_squares import fit_line
from qnpipe.solvers.arrays import Array

_FEWEST_PERIODS = 20


@dataclass(frozen=True)
class Background:
    value: float
    draws: Array

    def given_to(self, data: StationData) -> StationData:
        return replace(data, logged=replace(data.logged, background=self.value))

    def carried_into(self, data: StationData, estimate: Estimate) -> Estimate:
        """An estimate that took the value as given, with the doubt about it too."""
        work = data.system.class_throughput @ estimate.demand
        factors = 1 - (self.draws - self.value) * (data.seconds @ work) / (data.seconds @ work**2)
        return replace(
            estimate, demand_draws=estimate.demand_draws * factors.clip(0)[:, None], background_draws=self.draws
        )


def measure_background(data: StationData) -> Background | None:
    """None unless the requests' presence explains the busy time better than their number, and says more of it."""
    place = data.logged
    suits = place.monitored and place.background is None and place.replicas == 1 and data.holds_the_queue
    if not (suits and data.every_stay_read and len(data.seconds) >= _FEWEST_PERIODS and load_varies(data)):
        return None
    stays = data.request_stays if data.requests_are_events else None
    if stays is None:
        return None
    queue = Queue(stays)
    service = rebuild(queue, data.servers)
    occupied = data.periods.sums(stays.slots, service.times)[data.rows] / data.seconds
    # Time spent elsewhere shows in the stays. It bends the curve, but does not move its start.
    bends = bool(queue.dependence(service.times) > 0 or queue.lasts.sum() < 1.15 * service.times.sum())
    design = np.column_stack([occupied, *[occupied**2] * bends, np.ones(len(occupied))])
    curve = fit_line(design, data.own.busy, data.seconds, signed=True)
    line, floor = busy_line(data, data.system.class_throughput, True), noise_floor(data)
    start, error, other_error = float(curve.coefficients[-1]), curve.errors(floor)[-1], line.errors(floor)[-1]
    refutes = line.coefficients[-1] - max(start, 0) > 2 * np.hypot(error, other_error)
    if curve.variance(floor) > 0.75 * line.variance(floor) or not (refutes or error < other_error):
        return None
    focus = np.eye(design.shape[1])[-1]
    shifts = data.bootstrap.deviations(data.times, design, curve.influence, curve.residuals, focus)
    return Background(max(start, 0.0), (max(start, 0.0) + shifts[:, -1]).clip(0))
