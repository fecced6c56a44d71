import numpy as np
import pytest
from scipy import stats

from deecl_fast import methods
from deecl_fast.kernels import adaptation
from deecl_fast.kernels.variants import jde

from .states import ALPHA, prepared, rates, sampled, scales, sphere, started, state_of

CAUCHY = stats.cauchy(0.5, 0.3)


def draws(operator, method):
    pairs = sampled(operator, prepared(method), lambda s: np.c_[scales(s), rates(s)], 2000)
    return pairs.T


def test_f_and_cr_are_renewed_independently_at_their_rates():
    f, cr = draws(adaptation.draw_cauchy, methods.DEECL(tau_CR=0.3))
    counts = np.bincount(2 * (f != 0.5) + (cr != 0.9))
    assert stats.chisquare(counts, len(f) * np.outer([0.9, 0.1], [0.7, 0.3]).ravel()).pvalue > ALPHA
    assert stats.kstest(cr[cr != 0.9], "uniform").pvalue > ALPHA


def test_a_rate_of_zero_renews_nothing():
    f, cr = draws(adaptation.draw_cauchy, methods.DEECL(tau_F=0, tau_CR=0))
    assert set(f) == {0.5} and set(cr) == {0.9}


@pytest.mark.parametrize("tails", ["raw", "redraw", "jade"])
def test_a_new_f_is_cauchy(tails):
    f, _ = draws(adaptation.draw_cauchy, methods.DEECL(F_tails=tails))
    f = f[f != 0.5]
    low, high = (0, 1) if tails == "raw" else CAUCHY.cdf([0, 1])
    share_cut = CAUCHY.sf(1) / CAUCHY.sf(0) if tails == "jade" else 0
    assert stats.binomtest(np.sum(f == 1), len(f), share_cut).pvalue > ALPHA
    assert stats.kstest(CAUCHY.cdf(f[f != 1]), "uniform", (low, high - low)).pvalue > ALPHA


def test_jdes_new_f_is_uniform():
    f, _ = draws(jde.draw, methods.JDE())
    assert stats.kstest(f[f != 0.5], "uniform", (0.1, 0.9)).pvalue > ALPHA


def test_only_winners_keep_their_parameters():
    optimizer = started(methods.DEwPA(tau_F=1, tau_CR=1))
    s, values = state_of(optimizer), sphere(optimizer.ask())
    won, f, cr = values <= s.population.value[:100], scales(s).copy(), rates(s).copy()
    optimizer.tell(values)
    optimizer.ask()
    assert 0 < won.sum() < 100
    np.testing.assert_array_equal(s.Inherited.f[:100], np.where(won, f, 0.5))
    np.testing.assert_array_equal(s.Inherited.cr[:100], np.where(won, cr, 0.9))
