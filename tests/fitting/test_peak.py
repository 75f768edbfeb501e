import numpy as np
from pytest import approx

import qnpipe
from benchmarks.fit_simulations import START, write
from qnpipe.fitting.data.levels import find_levels
from qnpipe.fitting.data.observations import observe
from qnpipe.fitting.data.peak import measured_peak
from qnpipe.fitting.options import Options, make_span
from qnpipe.warehouse.connection import connect


def peak(until=None):
    with connect("qnpipe.duckdb", write=True) as db:
        seen = observe(db, [make_span(None, until)], Options())
        return measured_peak(db, seen, find_levels(seen, seen.periods, closed=False))


def test_the_peak_of_two_weeks_is_its_busiest_five_minutes_within_the_span(counters):
    rates = np.full(14 * 288, 100.0)
    rates[[1000, 3000]] = 180, 250
    counters(interval=300, start=START - START % 300, throughput=rates, utilization=rates / 400)
    assert peak() == approx(250)
    assert peak(until=START + 2000 * 300) == approx(180)


def test_a_burst_of_one_minute_counts_for_a_fifth(counters):
    rates = np.full(120, 10.0)
    rates[47] = 60
    counters(throughput=rates, utilization=rates / 100)
    assert peak() == approx(20)


def test_five_busy_minutes_of_events_are_found_off_the_clock_in_ten_days():
    arrival = START - START % 300 + np.append(np.arange(0.5, 864_000, 100), 400_020 + np.arange(0.5, 300))
    qnpipe.ingest(write("requests.parquet", arrival=arrival, completion=arrival + 0.1))
    assert peak() == approx(1.01)


def test_a_short_test_peaks_at_its_busiest_level(counters):
    counters(throughput=[10, 20, 30, 40, 50, 60], utilization=[0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
    assert peak() == approx(60)
