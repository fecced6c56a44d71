import numpy as np
import pytest
from scipy import stats

from deecl_fast import methods
from deecl_fast.kernels import crossover
from deecl_fast.kernels.variants import exponential

from .states import ALPHA, masks, prepared, rates, sampled


def many(operator, dim, rate):
    return sampled(operator, prepared(methods.DE(CR=rate), dim), masks, 200)


@pytest.mark.parametrize("dim", [2, 9, 32, 70])
@pytest.mark.parametrize("rate", [0.05, 0.5, 0.9])
def test_binomial_takes_j_rand_and_each_other_coordinate_at_the_rate(dim, rate):
    crossed = many(crossover.binomial, dim, rate)
    others = crossed.sum(axis=1) - 1
    assert others.min() >= 0
    assert stats.binomtest(others.sum(), len(others) * (dim - 1), rate).pvalue > ALPHA
    assert others.var() == pytest.approx((dim - 1) * rate * (1 - rate), rel=0.1)  # independence
    assert stats.chisquare(crossed.sum(axis=0)).pvalue > ALPHA


@pytest.mark.parametrize("operator", [crossover.binomial, exponential.draw])
@pytest.mark.parametrize("dim", [1, 5, 33])
def test_the_extreme_rates_are_exact(operator, dim):
    assert (many(operator, dim, 0.0).sum(axis=1) == 1).all()
    assert many(operator, dim, 1.0).all()


def test_each_trial_has_its_own_rate():
    s = prepared("de", 40)
    rates(s)[:] = np.linspace(0, 1, 100)
    shares = sampled(crossover.binomial, s, masks, 200).reshape(200, 100, 40).mean(axis=(0, 2))
    np.testing.assert_allclose(shares, (1 + 39 * rates(s)) / 40, atol=0.03)


def test_trials_and_coordinates_cross_independently():
    crossed = many(crossover.binomial, 19, 0.5).reshape(200, 100, 19)[:, :20].reshape(200, -1)
    correlations = np.corrcoef(crossed.T)[np.triu_indices(20 * 19, 1)]
    assert abs(correlations).max() < 0.45 and correlations.std() < 1.02 / np.sqrt(199)


def test_exponential_takes_one_run_of_geometric_length():
    crossed = many(exponential.draw, 6, 0.7)
    assert ((crossed & ~np.roll(crossed, 1, axis=1)).sum(axis=1) <= 1).all()
    expected = np.diff(stats.geom(0.3).cdf([0, 1, 2, 3, 4, 5, np.inf])) * len(crossed)
    assert stats.chisquare(np.bincount(crossed.sum(axis=1))[1:], expected).pvalue > ALPHA
    assert stats.chisquare(crossed.sum(axis=0)).pvalue > ALPHA
