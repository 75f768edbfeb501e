"""A fit of many stations says each thing once, and works no harder for each than a fit of a few."""

import sys

import numpy as np

import qnpipe
from benchmarks.fit_simulations import START, write
from qnpipe.fitting import fit
from qnpipe.fitting.stations import fit_stations


def add_hosts(numbers):
    """Each is half busy for ten minutes."""
    names, opens = np.meshgrid([f"host{number}/cpu" for number in numbers], START + 60 * np.arange(10))
    rows = {"station": names.ravel(), "start": opens.ravel(), "end": opens.ravel() + 60}
    qnpipe.ingest(write(f"hosts-{numbers[0]}.parquet", **rows, utilization=np.full(names.size, 0.5)))


def test_many_stations_give_one_warning_and_each_adds_the_same_work(counters, monkeypatch):
    lines_run = []

    def count_lines(frame, event, argument):
        if not frame.f_globals.get("__name__", "").startswith("qnpipe."):
            return None
        lines_run[-1] += 1
        return count_lines

    def counted(*arguments):
        lines_run.append(0)
        earlier = sys.gettrace()
        sys.settrace(count_lines)
        try:
            return fit_stations(*arguments)
        finally:
            sys.settrace(earlier)

    monkeypatch.setattr(fit, "fit_stations", counted)
    counters(throughput=[20] * 10)
    fits = []
    for added in (range(2), range(2, 10), range(10, 18)):
        add_hosts(added)
        fits.append(qnpipe.fit().diagnostics.query("kind == 'upper_bound'"))

    assert fits[0].station.tolist() == ["host0/cpu", "host1/cpu"]
    [message] = fits[-1].message
    assert all(f"host{number}/cpu" in message for number in range(18))
    # One line run for each pair of stations would make the second eight cost 128 more than the first.
    first_eight, second_eight = np.diff(lines_run)
    assert second_eight - first_eight < 64
