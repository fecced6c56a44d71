"""SciPy's tests of its public function, run from the installed package against ours."""

import inspect

import numpy as np
import pytest
import scipy
from scipy import optimize, stats

import deecl_fast as de
from bench.infeasible_rule import in_best_basin, search
from bench.scipy_tests import SEED_BOUND, calls_in, l1_calls, run_test, theirs

from ..kernels.states import ALPHA

pytestmark = pytest.mark.skipif(
    tuple(map(int, scipy.__version__.split(".")[:2])) < (1, 17), reason="we follow SciPy 1.17"
)


def uses_only_the_function(method):
    source = inspect.getsource(method)
    private = ("DifferentialEvolutionSolver", "dummy_solver", "_ConstraintWrapper")
    return "differential_evolution" in source.partition(":")[2] and not any(
        name in source for name in private
    )


NAMES = [
    name
    for name, method in vars(theirs.TestDifferentialEvolutionSolver).items()
    if name.startswith("test") and uses_only_the_function(method)
]


def test_the_selection_finds_them():
    assert len(NAMES) >= (26 if scipy.__version__.startswith("1.17") else 20)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("name", [name for name in NAMES if name not in SEED_BOUND])
def test_passes_with_our_function(name):
    run_test(name, de.differential_evolution)


# SciPy itself fails `test_L1` and `test_integrality` on four seeds in ten. These take their
# problems, and ask what holds on every seed, or at a known rate.


def test_l1_search_finds_the_best_basin_as_often_as_a_plain_best1bin():
    rate, runs = 0.7, 400  # about that of the model in bench/infeasible_rule.py
    found = sum(in_best_basin(search(de.differential_evolution, seed)[0]) for seed in range(runs))
    assert stats.binomtest(found, runs, rate, alternative="less").pvalue > ALPHA


@pytest.mark.parametrize("form", range(3))
def test_l1_ends_at_a_feasible_local_minimum(form):
    call, (rule,) = l1_calls()[form], l1_calls()[0].kwargs["constraints"]
    fun, bounds = call.args
    result = de.differential_evolution(fun, bounds, **call.kwargs)
    low, high = np.transpose(bounds)
    assert result.success and result.fun == fun(result.x)
    assert (rule.A @ result.x <= rule.ub).all() and (result.x.clip(low, high) == result.x).all()
    nearest = optimize.minimize(fun, result.x, method="SLSQP", bounds=bounds, constraints=rule)
    assert result.fun == pytest.approx(nearest.fun, abs=5e-3)


@pytest.mark.parametrize("seed", range(5))
def test_integrality_gives_the_estimates_of_maximum_likelihood(seed):
    """For a negative binomial distribution with a given n, the best p is n / (n + the mean)."""
    (call,) = calls_in("test_integrality", x=[0, 0])
    fun, (distribution, sample) = call.args[0], call.kwargs["args"]
    bounds = [(1, 18), (0.05, 0.95)]  # at p = 0 the value is inf, which ends L-BFGS-B at its start
    args = distribution, sample[:500]
    best_p = {n: n / (n + args[1].mean()) for n in range(1, 19)}
    best_n = min(best_p, key=lambda n: fun([n, best_p[n]], *args))
    options = call.kwargs | {"args": args, "rng": seed}

    n, p = de.differential_evolution(fun, bounds, **options | {"polish": True}).x
    assert n in best_p and p == pytest.approx(best_p[n], rel=1e-5)
    thorough = {"tol": 1e-6, "strategy": "rand1bin"}
    n, p = de.differential_evolution(fun, bounds, **options | thorough).x
    assert n == best_n and p == pytest.approx(best_p[n], rel=1e-2)
