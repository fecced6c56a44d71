"""What JADE, SaDE and EPSDE learn from a generation, and the strategies of their pools."""

import numpy as np
import pytest

from deecl_fast import methods
from deecl_fast.kernels import parents
from deecl_fast.kernels.variants import ensemble

from ..states import (
    apply,
    drawn,
    masks,
    members,
    prepared,
    rates,
    scales,
    sphere,
    started,
    state_of,
    trials,
)


def generation(optimizer):
    """Which trials win."""
    values = sphere(optimizer.ask())
    won = values < sphere(members(state_of(optimizer)))
    optimizer.tell(values)
    optimizer.ask()
    return won


def test_jade_moves_its_means_toward_the_winners():
    s = state_of(optimizer := started(methods.JADE(c=0.2)))
    f, cr = scales(s).copy(), rates(s).copy()
    won = generation(optimizer)
    assert s.SuccessHistory.f[0] == pytest.approx(0.4 + 0.2 * (f[won] ** 2).sum() / f[won].sum())
    assert s.SuccessHistory.cr[0] == pytest.approx(0.4 + 0.2 * cr[won].mean())
    assert s.population.archived == won.sum()


def test_sade_follows_the_success_rates_and_median_cr_of_its_last_period():
    s, past = state_of(optimizer := started(methods.SaDE(learning_period=3))), []
    for _ in range(8):
        weight = s.LearningPeriod.weight
        assert len(past) >= 3 or set(weight) == {1}
        assert (
            abs(np.bincount(s.Ensemble.chosen, minlength=4) - 50 * weight / sum(weight)).max() < 1
        )
        past.append([s.Ensemble.chosen.copy(), rates(s).copy(), generation(optimizer)])
    chosen, cr, won = np.hstack(past[-3:])
    for k in range(4):
        assert s.LearningPeriod.weight[k] == pytest.approx(won[chosen == k].mean() + 0.01)
        median = np.median(cr[(chosen == k) & (won == 1)])
        assert s.LearningPeriod.cr[k] == pytest.approx(median, abs=0.002)


@pytest.mark.parametrize("reuse_rate", [0, 1])
def test_epsde_keeps_a_winning_combination_and_replaces_a_losing_one(reuse_rate):
    s = state_of(optimizer := started(methods.EPSDE(reuse_rate=reuse_rate)))
    before, won = s.Combinations.own.copy(), generation(optimizer)
    after = s.Combinations.own
    assert (after[won] == before[won]).all() and (after[~won] != before[~won]).mean() > 0.8
    assert np.isin(after, before[won]).all() == reuse_rate
    assert set(scales(s)) <= {0.4, 0.5, 0.6, 0.7, 0.8, 0.9}


def test_each_trial_follows_its_own_strategy():
    s = prepared(methods.SaDE(repair="clip"), bounds=[(-1e3, 1e3)] * 11)
    s.population.x[:] /= 1e3  # no trial leaves the box
    apply(parents.choose_uniformly, s)
    apply(ensemble.build_trials, s, 0, 50)
    x, u, f, chosen = members(s), trials(s), scales(s)[:, None], s.Ensemble.chosen
    (a, b, c, d, e), best = x[drawn(s)[1:6]], x[s.population.value[:50].argmin()]
    mutants = a + f * (b - c), x + f * (best - x + a - b + c - d), a + f * (b - c + d - e)
    for k, v in enumerate(mutants):
        np.testing.assert_allclose(
            u[chosen == k], np.where(masks(s), v, x)[chosen == k], atol=1e-14
        )
    shares = ((u - x - f * (b - c)) / (a - x))[chosen == 3]
    assert np.ptp(shares, axis=1).max() < 1e-9 and 0 < shares.min() < shares.max() < 1
