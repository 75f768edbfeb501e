"""The peers in the README's headline must be given a fair run."""

import numpy as np
import pandas as pd
from pytest import approx

from benchmarks.load_tests import plain_demands, scalability_law


def test_the_scalability_law_finds_the_peak_of_its_own_curve():
    """λ = 100, σ = 0.1 and κ = 0.001 peak at N = √(0.9/0.001) = 30, with 3,000/4.77 a second."""
    users = np.array([1, 2, 4, 8, 16])
    throughput = 100 * users / (1 + 0.1 * (users - 1) + 0.001 * users * (users - 1))
    seen = pd.DataFrame({"users": users, "throughput": throughput, "response_time": users / throughput})
    peak, low, high, predicted = scalability_law({}, seen, pd.Series([30], name="users"))
    assert (peak, *predicted.iloc[0]) == approx((3000 / 4.77, 3000 / 4.77, 0.0477))
    assert low < peak < high


def test_both_peers_are_exact_for_one_open_queue():
    rates = np.array([10.0, 20.0, 30.0])
    seen = pd.DataFrame({"throughput": rates, "response_time": 1 / (50 - rates), "util:cpu": rates / 50})
    for peer in (scalability_law, plain_demands):
        peak, _, _, predicted = peer({"servers": {"cpu": 1}}, seen, pd.Series([40.0], name="rate"))
        assert (peak, predicted.response_time[0]) == approx((50, 0.1))
