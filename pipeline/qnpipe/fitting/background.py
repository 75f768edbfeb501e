"""Background as what a monitor shows while no request is in the system.

A line in the throughput takes for background whatever makes requests dearer at light load, such as cold caches or
a slowed clock. The time for which requests were present grows with their cost, so a curve in that does not.
"""

from dataclasses import dataclass, replace

import numpy as np

from qnpipe.fitting.busy import busy_line, load_varies, noise_floor
from qnpipe.fitting.least_squares import fit_line
from qnpipe.fitting.service import Queue
from qnpipe.fitting.subject import Estimate, Subject
from qnpipe.solvers.arrays import Array

_FEWEST_PERIODS = 20


@dataclass(frozen=True)
class Background:
    value: float
    draws: Array

    def given_to(self, subject: Subject) -> Subject:
        return replace(subject, place=replace(subject.place, background=self.value))

    def carried_into(self, subject: Subject, estimate: Estimate) -> Estimate:
        """An estimate that took the value as given, with the doubt about it too."""
        work = subject.system.class_throughput @ estimate.demand
        factors = 1 - (self.draws - self.value) * (subject.seconds @ work) / (subject.seconds @ work**2)
        return replace(
            estimate, demand_draws=estimate.demand_draws * factors.clip(0)[:, None], background_draws=self.draws
        )


def measure_background(subject: Subject) -> Background | None:
    """None unless the requests' presence explains the busy time better than their number, and fixes it as well."""
    place, seen = subject.place, subject.seen
    suits = place.monitored and place.background is None and place.replicas == 1 and subject.holds_the_queue
    if not (suits and seen.sample.whole and len(subject.seconds) >= _FEWEST_PERIODS and load_varies(subject)):
        return None
    stays = seen.stays(seen.coverage.counters) if seen.feed.endswith("events") else None
    if stays is None:
        return None
    queue = Queue(stays)
    served = queue.shared(np.minimum(np.arange(1, queue.peak + 1), subject.servers))
    occupied = subject.periods.sums(stays.slots, served)[subject.rows] / subject.seconds
    # Time spent elsewhere bends the curve, but does not move its start.
    design = np.column_stack([occupied, occupied**2, np.ones(len(occupied))])
    curve = fit_line(design, subject.own.busy, subject.seconds, signed=True)
    line, floor = busy_line(subject, subject.system.class_throughput, True), noise_floor(subject)
    if curve.variance(floor) > 0.6 * line.variance(floor) or curve.errors(floor)[-1] > 1.5 * line.errors(floor)[-1]:
        return None
    shifts = subject.bootstrap.deviations(subject.times, design, curve.influence, curve.residuals, np.eye(3)[-1])
    start = float(curve.coefficients[-1])
    return Background(max(start, 0.0), (max(start, 0.0) + shifts[:, -1]).clip(0))
