import numpy as np
import pytest

from benchmarks.fit_simulations import correlated
from qnpipe.fitting.stats.bootstrap import make_bootstrap


@pytest.mark.parametrize("count", [400, 20_000])
def test_a_mean_of_autocorrelated_noise_varies_as_the_formula_says(count):
    """For unit variance and ρ = 0.6, the mean's variance is (1 + ρ)/(1 − ρ)/n = 4/n."""
    times, bases = np.arange(float(count)), np.ones(count)
    series = (10 + correlated(np.random.default_rng(seed), count, 0.6) for seed in range(10))
    errors = [make_bootstrap(times).ratio(times, amounts, bases)[1].std() for amounts in series]
    assert np.mean(errors) == pytest.approx(2 / np.sqrt(count), rel=0.15)
