"""`auto`'s local searches, restarts and CMA-ES, by what each alone can achieve."""

import numpy as np
import pytest
from scipy import optimize, stats

import deecl_fast as de

from ..states import sphere


def ellipsoid(dim, condition, centre):
    axes = stats.ortho_group.rvs(dim, random_state=1) * np.geomspace(1, condition**0.5, dim)
    return axes, lambda points: sphere((points - centre) @ axes)


def solve(fun, dim, max_evals, seed):
    options = {"max_evals": max_evals, "seed": seed, "vectorized": True}
    return de.minimize(fun, [(-5, 5)] * dim, method="auto", **options)


@pytest.mark.parametrize("seed", range(5))
def test_a_rotated_ill_conditioned_quadratic_takes_few_evaluations(seed):
    result = solve(ellipsoid(10, 1e6, centre=1.5)[1], 10, 1000, seed)
    assert result.fun < 1e-8
    assert result.nfev_by_phase["local"] > 0


@pytest.mark.parametrize("seed", range(5))
def test_a_minimum_on_the_boundary(seed):
    centre = np.array([7.0, -6.0, 1.0, 0.0])
    axes, fun = ellipsoid(4, 100, centre)
    exact = optimize.lsq_linear(axes.T, centre @ axes, bounds=(-5, 5), tol=1e-14)
    assert solve(fun, 4, 4000, seed).fun == pytest.approx(2 * exact.cost, rel=1e-6)


def test_a_collapsed_population_starts_afresh_and_the_best_is_kept():
    seen = []
    problem = de.problems.get("step", 2)
    result = de.minimize(problem, method="auto", max_evals=5000, seed=0, callback=seen.append)
    assert any(r.fun == 0 < r.population_fun.min() for r in seen)
    assert result.nfev_by_phase["initial"] > 2 * len(seen[0].population)
    assert problem(result.x) == result.fun == 0


def test_an_ample_budget_sees_a_rotated_funnel_through_its_local_minima():
    problem = de.problems.get("rastrigin", 10, shift=True, rotate=True)
    errors = {
        method: [de.minimize(problem, method=method, max_evals=1e5, seed=k).fun for k in range(15)]
        for method in ("auto", "lshade")
    }
    assert stats.mannwhitneyu(errors["auto"], errors["lshade"], alternative="less").pvalue < 0.01
