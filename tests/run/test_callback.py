"""No stage of a method keeps the callback waiting."""

import numpy as np
import pytest
from scipy.optimize import rosen

import deecl_fast as de

from ..support import assert_same, compiled_sphere, sphere


def counts_at_calls(fun, dim, **options):
    """With the start and the end of the run."""
    seen = []
    options = {"bounds": [(-2, 2)] * dim, "seed": 1} | options
    result = de.minimize(fun, callback=lambda result: seen.append(result.nfev), **options)
    if not options.get("asynchronous"):
        assert_same(result, de.minimize(fun, **options))
    return [0, *seen, result.nfev]


@pytest.mark.parametrize(("dim", "budget"), [(20, 2000), (150, 2000)])
def test_auto_calls_back_during_a_local_search(dim, budget):
    assert np.diff(counts_at_calls(rosen, dim, method="auto", max_evals=budget)).max() <= 200


def test_a_polish_calls_back():
    counts = counts_at_calls(rosen, 30, method="de", max_evals=10_000, polish=True)
    assert np.diff(counts).max() <= 200


def test_the_callback_may_stop_a_polish():
    options = {"method": "de", "max_evals": 10_000, "polish": True, "seed": 1}
    result = de.minimize(
        rosen, [(-2, 2)] * 30, callback=lambda result: "polish" in result.nfev_by_phase, **options
    )
    assert result.status is de.Status.CALLBACK and 0 < result.nfev_by_phase["polish"] <= 200


@pytest.mark.parametrize(
    "method",
    [
        de.methods.DEECL(pop_size=10, chaos_steps=10**6),
        de.methods.GODE(pop_size=10, jump_rate=0.99),
    ],
    ids=["chaos", "jumps"],
)
def test_settings_that_make_a_stage_endless(method):
    assert np.diff(counts_at_calls(lambda x: 1.0, 3, method=method, max_evals=3000)).max() <= 300


@pytest.mark.parametrize("options", [{}, {"workers": 2}, {"workers": map}, {"asynchronous": True}])
@pytest.mark.parametrize("method", ["deecl", "auto"])
def test_a_small_budget_can_be_stopped_early(method, options):
    settings = {"method": method, "max_evals": 100, "callback": lambda _: True, "seed": 1}
    result = de.minimize(compiled_sphere, [(-2, 2)] * 10, **settings, **options)
    assert result.status is de.Status.CALLBACK and result.nfev <= 25


@pytest.mark.parametrize("method", sorted({*de.methods.names()} - {"auto"}))
def test_ordinary_generations_call_back_once_each(method):
    seen = []
    options = {"method": method, "max_evals": 4000, "seed": 1}
    result = de.minimize(sphere, [(-2, 2)] * 20, callback=lambda r: seen.append(r.nit), **options)
    assert seen == [*range(1, result.nit + 1)]
