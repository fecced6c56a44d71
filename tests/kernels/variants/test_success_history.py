"""L-SHADE's memory, archive and shrinking population."""

import numpy as np
import pytest
from scipy import stats

import deecl_fast as de
from deecl_fast.kernels.variants import success_history

from ..states import (
    ALPHA,
    members,
    prepared,
    rates,
    sampled,
    scales,
    sphere,
    started,
    state_of,
)


def test_draws_are_normal_and_cauchy_around_a_slot():
    s = prepared("lshade")
    s.SuccessHistory.f[:], s.SuccessHistory.cr[:] = 0.3, 0.55
    f, cr = sampled(success_history.draw, s, lambda s: np.c_[scales(s), rates(s)], 100).T
    cauchy = stats.cauchy(0.3, 0.1)
    low, high = cauchy.cdf([0, 1])
    assert stats.kstest(cr, stats.norm(0.55, 0.1).cdf).pvalue > ALPHA
    assert stats.kstest(cauchy.cdf(f[f < 1]), "uniform", (low, high - low)).pvalue > ALPHA


def test_a_generation_leaves_its_weighted_lehmer_means_and_its_beaten_parents():
    optimizer = started("lshade")
    s, values = state_of(optimizer), sphere(optimizer.ask())
    x, f, cr = members(s), scales(s).copy(), rates(s).copy()
    gain = np.maximum(sphere(x) - values, 0)
    optimizer.tell(values)
    optimizer.ask()
    assert s.SuccessHistory.f.tolist() == pytest.approx([gain @ f**2 / (gain @ f), *[0.5] * 5])
    assert s.SuccessHistory.cr.tolist() == pytest.approx([gain @ cr**2 / (gain @ cr), *[0.5] * 5])
    archive = s.population.x[len(x) : len(x) + s.population.archived, : s.box.dim]
    np.testing.assert_array_equal(archive, x[gain > 0])


def test_the_population_shrinks_linearly_from_18_d_to_4_and_keeps_its_best():
    seen = []
    de.minimize(de.problems.get("f9", 5), method="lshade", max_evals=5000, callback=seen.append)
    for result in seen[:-1]:
        assert len(result.population) == pytest.approx(90 - 86 * result.nfev / 5000, abs=0.5001)
        assert result.population_fun.min() == result.fun
