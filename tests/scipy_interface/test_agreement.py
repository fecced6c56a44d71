"""Over many seeds, our runs are like SciPy's."""

import inspect

import numba
import numpy as np
import pytest
from scipy import optimize, stats

import deecl_fast as de
from deecl_fast.methods import _STRATEGIES

from ..kernels.states import ALPHA

BOUNDS = [(-5.0, 5.0)] * 3


def valley(x):
    return 1 + (x[0] - 1) ** 2 + 5 * (x[1] - x[0]) ** 2 + (x[2] + 2) ** 2


compiled_valley = numba.njit(valley)


def assert_alike(**options):
    options = {"popsize": 6, "polish": False} | options
    fun = valley if options.get("vectorized") else compiled_valley
    scipys, ours = (
        [solver(fun, BOUNDS, rng=seed, **options) for seed in range(runs)]
        for solver, runs in (
            (optimize.differential_evolution, 25),
            (de.differential_evolution, 150),
        )
    )
    for field in ("fun", "nfev"):
        first, second = ([result[field] for result in results] for results in (scipys, ours))
        assert len({*first, *second}) == 1 or stats.mannwhitneyu(first, second).pvalue > ALPHA
    assert scipys[0].keys() | {"nevals"} == ours[0].keys()
    assert scipys[0].message == ours[0].message
    assert scipys[0].population.shape == ours[0].population.shape


@pytest.mark.parametrize("strategy", _STRATEGIES)
def test_each_strategy(strategy):
    assert_alike(strategy=strategy)


@pytest.mark.parametrize(
    "options",
    [
        {"updating": "deferred"},
        {"updating": "deferred", "vectorized": True},
        {"mutation": 0.7, "recombination": 0.3},
        {"tol": 0, "atol": 0.1},
        {"maxiter": 4},
        {"init": "sobol"},
        {"init": "halton"},
        {"init": "random"},
        {"integrality": [True, False, False]},
        {"constraints": optimize.LinearConstraint([[1, 1, 1]], 1, np.inf), "maxiter": 8},
    ],
    ids=lambda options: ", ".join(options),
)
def test_other_settings(options):
    assert_alike(**options)


def test_the_signature_begins_with_scipys():
    theirs, ours = (
        inspect.signature(solver).parameters
        for solver in (optimize.differential_evolution, de.differential_evolution)
    )
    for (name, their), our in zip(theirs.items(), ours.values(), strict=False):
        assert (our.name, our.kind, our.default) == (name, their.kind, their.default)
