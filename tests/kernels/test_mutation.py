"""Mutation, crossover and repair, which are one pass."""

import numpy as np
import pytest
from scipy import stats

from deecl_fast import methods
from deecl_fast.kernels import mutation, parents

from .states import ALPHA, apply, drawn, masks, members, prepared, sampled, scales, trials

PLAIN = {
    "rand1": lambda f, x, best, a, b, c, d, e: a + f * (b - c),
    "best1": lambda f, x, best, a, b, c, d, e: best + f * (a - b),
    "rand2": lambda f, x, best, a, b, c, d, e: a + f * (b - c + d - e),
    "best2": lambda f, x, best, a, b, c, d, e: best + f * (a - b + c - d),
    "randtobest1": lambda f, x, best, a, b, c, d, e: a + f * (best - a) + f * (b - c),
    "currenttobest1": lambda f, x, best, a, b, c, d, e: x + f * (best - x) + f * (a - b),
}


def unrepaired(s, formula="rand1"):
    x, f = members(s), scales(s)[:, None]
    best = x[np.argmin(s.population.value[: len(x)])]
    return np.where(masks(s), PLAIN[formula](f, x, best, *x[drawn(s)[1:6]]), x)


@pytest.mark.parametrize("dim", [1, 8, 13, 67])
@pytest.mark.parametrize("formula", PLAIN)
def test_trials_follow_the_formula(formula, dim):
    s, rows = prepared(methods.DE(repair="clip", CR=0.6), dim), mutation.FORMULAS[formula]
    s.Formula.terms[: len(rows)], s.Formula.differences = rows, len(rows) // 2
    s.Parents.random_count = 5
    scales(s)[:] = np.linspace(0.1, 1, 100)
    apply(parents.choose_uniformly, s)
    apply(mutation.build_trials, s, 0, 100)
    np.testing.assert_allclose(trials(s), np.clip(unrepaired(s, formula), -5, 5), atol=1e-14)
    assert not s.batch.x[:, dim:].any()


def test_midpoint_goes_half_way_from_the_parent_to_the_bound():
    s = prepared(methods.DE(repair="midpoint", F=1.5))
    u = unrepaired(s)
    expected = np.where(abs(u) > 5, (members(s) + 5 * np.sign(u)) / 2, u)
    assert (abs(u) > 5).any()
    np.testing.assert_allclose(trials(s), expected, atol=1e-14)


def test_reflect_mirrors_in_the_bound_and_stops_at_the_other():
    s = prepared(methods.DE(repair="reflect", F=2))
    u = unrepaired(s)
    assert (abs(u) > 15).any()
    np.testing.assert_allclose(trials(s), (2 * u.clip(-5, 5) - u).clip(-5, 5), atol=1e-14)


def test_redraw_is_uniform_and_touches_only_what_is_outside():
    s = prepared(methods.DE(F=1.5))
    u = unrepaired(s)
    built = sampled(mutation.build_trials, s, lambda s: [trials(s)], 30, args=(0, 100))
    np.testing.assert_allclose(built[-1][abs(u) <= 5], u[abs(u) <= 5], atol=1e-14)
    assert stats.kstest(built[:, abs(u) > 5].ravel(), "uniform", (-5, 10)).pvalue > ALPHA


def test_the_first_population_is_uniform_in_each_variables_own_range():
    bounds = np.array([(j, 3.0 * j + 1) for j in range(11)])
    x = members(prepared(methods.DE(pop_size=2000), bounds=bounds))
    shares = (x - bounds[:, 0]) / np.ptp(bounds, axis=1)
    assert stats.kstest(shares.ravel(), "uniform").pvalue > ALPHA
    assert abs(np.corrcoef(shares.T) - np.eye(11)).max() < 0.1
