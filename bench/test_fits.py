"""The model fits under pytest-benchmark, beside the NumPy reference."""

import pytest

from . import fits, many_fits


@pytest.mark.parametrize("name", ["workers=1", "workers=2", "NumPy reference"])
@pytest.mark.parametrize("points", fits.EVALS)
def test_one_fit(benchmark, points, name):
    benchmark.group = f"a fit to {points:,} data points"
    evaluations = benchmark.pedantic(fits.one_fit(points)[name], rounds=5, warmup_rounds=1)
    assert evaluations == fits.EVALS[points]


@pytest.mark.parametrize("solver", many_fits.SOLVERS)
@pytest.mark.parametrize("model", many_fits.MODELS)
def test_many_fits(benchmark, model, solver):
    benchmark.group = f"200 fits of {model}"
    problem = many_fits.MODELS[model]
    arguments = problem, many_fits.data_sets(problem)[0][:200]
    sums = benchmark.pedantic(many_fits.SOLVERS[solver], arguments, rounds=3, warmup_rounds=1)
    benchmark.extra_info["correct"] = share = many_fits.share_correct(problem, sums)
    assert share > 0.99 or not solver.startswith("`fit_many`")
