"""A fit that lmfit makes again resumes in silence, unless the fit has changed."""

import functools

import lmfit
import numpy as np
import pytest

from deecl_fast import differential_evolution

T = np.linspace(0, 5, 50)
MEASURED = 3 * np.exp(-0.7 * T) + np.random.default_rng(0).normal(0, 0.05, 50)
OPTIONS = {"method": "differential_evolution"}


def decay(t, a, k):
    return a * np.exp(-k * t)


def hyperbola(t, a, k):
    return a / (1 + k * t)


def by_minimize(model, params, data):
    return lmfit.minimize(lambda p: model(T, p["a"], p["k"]) - data, params, seed=1, **OPTIONS)


def by_model(model, params, data):
    return lmfit.Model(model).fit(data, params, t=T, fit_kws={"seed": 1}, **OPTIONS)


@pytest.fixture(params=[by_minimize, by_model])
def fit(request, monkeypatch, tmp_path):
    bound = functools.partial(differential_evolution, max_evals=5000, checkpoint=tmp_path / "fit")
    monkeypatch.setattr(lmfit.minimizer, "differential_evolution", bound)

    def run(model=decay, data=MEASURED, most=10, expr="unit / tau", unit=1.0):
        params = lmfit.Parameters(usersyms={"unit": unit})
        params.add("a", 1, min=0, max=most)
        params.add("tau", 1, min=0.1, max=10)
        params.add("k", expr=expr)
        return request.param(model, params, data)

    return run


@pytest.mark.parametrize(
    "change",
    [{"model": hyperbola}, {"data": 2 * MEASURED}, {"most": 20}, {"expr": "tau"}, {"unit": 2.0}],
    ids=lambda change: next(iter(change)),
)
def test_only_a_change_gets_a_warning(change, fit):
    first, again = fit(), fit()
    assert first.success and again.success
    assert again.params.valuesdict() == first.params.valuesdict()
    with pytest.warns(UserWarning, match="another objective: .* changed"):
        fit(**change)
