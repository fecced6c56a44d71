"""Final errors against published numbers, and in distribution against the NumPy reference."""

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import differential_evolution

import deecl_fast as de
from bench import plain_variants, reference

from ..kernels.states import ALPHA, sphere

# Mean errors on f1, f10, f12 and f13 at D = 30, NP = 100 and 150,000 evaluations. Those of DE and
# jDE are from Brest et al. (2006), Table II; the others from an independent plain implementation.
MEANS = {
    "de": (8.2e-14, 9.7e-8, 7.9e-15, 5.1e-14),
    "jde": (1.1e-28, 7.7e-15, 6.6e-30, 5.0e-29),
    "dewec": (9.3e-28, 9.4e-15, None, 4.0e-28),
    "dewpa": (9.0e-28, 1.3e-14, 6.1e-29, 1.1e-27),
    "deecl": (3.3e-36, 4.0e-15, 1.6e-32, 1.3e-32),
}


def errors(problem, runs, **options):
    return [de.minimize(problem, seed=seed, **options).fun for seed in range(runs)]


@pytest.mark.parametrize("method", MEANS)
def test_medians_are_within_a_factor_of_ten_of_the_known_means(method):
    assert np.median(errors(de.problems.get("f6"), 15, method=method)) == 0
    for id, mean in zip(("f1", "f10", "f12", "f13"), MEANS[method], strict=True):
        if mean is not None:
            median = np.median(errors(de.problems.get(id), 15, method=method))
            assert mean / 10 < median < mean * 10, id


def rastrigin(x):
    return (x**2 - 10 * np.cos(2 * np.pi * x) + 10).sum(axis=1)


@pytest.mark.parametrize(
    ("id", "by_rows"), [("f1", sphere), ("f5", reference.rosenbrock), ("f9", rastrigin)]
)
def test_deecl_is_distributed_like_the_numpy_reference(id, by_rows):
    problem = de.problems.get(id)
    theirs = [reference.deecl(by_rows, problem.bounds, 20_000, seed) for seed in range(40)]
    assert stats.ks_2samp(errors(problem, 200, max_evals=20_000), theirs).pvalue > ALPHA


@pytest.mark.parametrize("method", ["jade", "sade", "epsde", "code", "gode"])
@pytest.mark.parametrize(("id", "by_rows"), [("f1", sphere), ("f9", rastrigin)])
def test_the_cited_variants_are_distributed_like_their_plain_versions(method, id, by_rows):
    problem, plain = de.problems.get(id, 10, shift=True), getattr(plain_variants, method)
    origin = problem.solution
    theirs = [
        plain_variants.least(plain, lambda x: by_rows(x - origin), problem.bounds, 5000, seed)
        for seed in range(20)
    ]
    assert (
        stats.ks_2samp(errors(problem, 200, method=method, max_evals=5000), theirs).pvalue > ALPHA
    )


# Errors at D = 30, as published or from another library; see methods.md.
@pytest.mark.parametrize(
    ("method", "id", "budget", "known"),
    [
        ("sade", "f7", 300_000, 2.6e-3),
        (de.methods.CoDE(distinct_parents=True), "f1", 300_000, 2.5e-23),
        (de.methods.CoDE(distinct_parents=True), "f9", 300_000, 1.1e-13),
        ("jade", "f10", 200_000, 4.4e-15),
    ],
)
def test_the_cited_variants_against_known_errors(method, id, budget, known):
    median = np.median(errors(de.problems.get(id), 5, method=method, max_evals=budget))
    assert known / 10 < median < known * 10


@pytest.mark.parametrize("strategy", ["best1exp", "rand2bin", "currenttobest1bin"])
def test_de_follows_the_strategy_that_scipy_means(strategy):
    problem, method = de.problems.get("f1", 6), de.methods.DE(strategy=strategy, pop_size=30)
    same = {"strategy": strategy, "popsize": 5, "mutation": 0.5, "recombination": 0.9}
    plain = {"maxiter": 9, "tol": 0, "polish": False, "init": "random", "updating": "deferred"}
    theirs = [
        differential_evolution(problem, problem.bounds, rng=seed, **same, **plain).fun
        for seed in range(20)
    ]
    assert stats.ks_2samp(errors(problem, 200, method=method, max_evals=300), theirs).pvalue > ALPHA


def auto_errors(budget, scale=1.0, origin=0.0, gain=1.0, offset=0.0):
    def fun(points):
        return gain * reference.rosenbrock((points - origin) / scale) + offset

    bounds = np.outer(np.broadcast_to(scale, 6), [-5, 5]) + origin
    options = {"method": "auto", "max_evals": budget, "vectorized": True}
    found = [de.minimize(fun, bounds, seed=seed, **options).fun for seed in range(20)]
    return (np.array(found) - offset) / gain


@pytest.fixture(scope="module")
def plain():
    return auto_errors(300)


@pytest.mark.parametrize(
    "change",
    [{"scale": np.geomspace(1e-9, 1e9, 6)}, {"origin": 1e3}, {"gain": 1e-20}, {"offset": 1e3}],
)
def test_auto_does_not_depend_on_units_or_offsets(change, plain):
    """Seed by seed and in mid-descent, as converged runs differ only by rounding, which varies."""
    assert np.median(plain) > 1e-3
    assert np.isclose(auto_errors(300, **change), plain, rtol=0.25, atol=0).mean() > 0.5
    assert np.median(auto_errors(1500, **change)) < 1e-10


def test_auto_with_a_thousand_variables():
    problem = de.problems.get("f1", 1000, shift=True)
    assert de.minimize(problem, method="auto", max_evals=10_000, seed=0).fun < 1e-6
