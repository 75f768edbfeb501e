"""A disk that serves several requests at once, as a queue-dependent station: its time against its queue length.

Its visits come from regressing its completions on the requests'. Its utilization as a monitor gives it is not used.
"""

from dataclasses import replace

import numpy as np
from msgspec import structs

from qnpipe.fitting.data.station_data import StationData
from qnpipe.fitting.estimation.demand import regression
from qnpipe.fitting.estimation.demand.disks import METHOD, Disk
from qnpipe.fitting.estimation.estimate import Estimate
from qnpipe.fitting.findings import Finding, note, warning
from qnpipe.fitting.stats.bootstrap import spare_normals
from qnpipe.fitting.thresholds import SLIGHT
from qnpipe.model import Station
from qnpipe.solvers.arrays import Array
from qnpipe.units import show_number, show_percent

_ROUNDING = 1 + 1e-5
"""Keeps the heaviest measured load on the curve once the model's numbers are rounded."""


def estimate(data: StationData) -> Estimate | None:
    if not isinstance(data, Disk):
        return None
    # Its busy time is its completions times the least time, so the demand over that time is the visits.
    in_service = regression.simplest_estimate(data, regression.regress(data))
    measured, bend = data.measured, data.bend
    time_error = 1 / np.sqrt((measured.errors**-2).sum())
    # The second column is independent of the noise in the visits.
    factors = np.exp(time_error * spare_normals(2)[:, 1])
    station = Station(kind="queue-dependent")
    if bend:
        queues, times = bend.queues, bend.times
        station = structs.replace(station, servers=float(f"{bend.servers:.7g}"))
        factors /= bend.capacities  # The model's draws are of demand, so less capacity is drawn as more of it.
    else:
        # The curve is the levels as they were measured, led back to no load.
        times = np.concatenate([measured.times[:1], measured.times])
        queues = np.concatenate([[0], measured.rates[:-1], [_highest_rate(data, in_service)]]) * times
    return replace(
        in_service,
        method=METHOD,
        station=structs.replace(station, response_time_at=_points(queues, times)),
        demand_draws=in_service.demand_draws * factors[:, None],
        visits=(in_service.demand / data.least_time, in_service.demand_draws / data.least_time),
        findings=(*_findings(data, queues[-1] / times[-1]), *in_service.findings),
    )


def _highest_rate(disk: Disk, in_service: Estimate) -> float:
    """The most that was measured, or what the visits make of the same load if that is slightly more."""
    most = np.nanmax(disk.own.throughput)
    implied = (disk.system.class_throughput @ in_service.demand + in_service.background).max() / disk.least_time
    highest = max(np.clip(implied, most, (1 + SLIGHT) * most) / disk.logged.replicas, disk.measured.rates[-1])
    return float(highest * _ROUNDING)


def _points(queues: Array, times: Array) -> tuple[tuple[float, float], ...]:
    """Rounded, and without the inner points of a level stretch."""
    queues, times = (np.array([float(f"{value:.7g}") for value in values]) for values in (queues, times))
    kept = np.concatenate([[True], times[:-2] < times[2:], [True]])
    return tuple(zip(queues[kept].tolist(), times[kept].tolist(), strict=True))


def _findings(disk: Disk, highest: float) -> list[Finding]:
    name, bend = disk.name, disk.bend
    serves = "serves" if disk.shown else "may serve"
    why = (
        f"{name} {serves} requests in parallel: {disk.reason}. So its %util is no measure of how full it is, and it is "
        f"modelled by its time against its queue length. If it serves one at a time, pass --servers {name}=1."
    )
    if bend:
        source = "as given" if disk.logged.sized else "judging by where its time bends upward"
        text = (
            f"{name} serves about {show_number(bend.servers)} requests at once, {source}. Its capacity is "
            f"{show_number(bend.capacity)} visits/s, and the heaviest load measured was "
            f"{show_percent(disk.measured.rates[-1] / bend.capacity)} of that."
        )
        return [note("parallel", why, name), note("capacity", text, name)]
    text = (
        f"{name}: its capacity is at least {show_number(highest)} visits/s, the most that was measured. The data do "
        "not show where it ends, and nothing is promised past that. Measure at heavier loads, until its time rises."
    )
    return [note("parallel", why, name), warning("capacity", text, name)]
