"""`curve_fit` beside SciPy's."""

import inspect

import numpy as np
import pytest
from scipy import optimize

import deecl_fast as de

from .models import DATA, TRUTH, T

BOUNDS = ([0, 0, -2], [10, 5, 2])
GAPS = np.where(np.arange(41) % 7 == 3, np.nan, 1)


def decay(t, a, rate, c):
    return a * np.exp(-rate * t) + c


def test_it_has_scipys_arguments():
    ours, theirs = (inspect.signature(f).parameters for f in (de.curve_fit, optimize.curve_fit))
    assert [(p.name, p.kind, p.default) for p in ours.values()] == [
        (p.name, p.kind, p.default) for p in theirs.values()
    ]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bounds": (0, 10), "xdata": T.tolist(), "ydata": DATA.tolist()},
        {"bounds": optimize.Bounds(*BOUNDS), "p0": TRUTH, "method": "dogbox", "maxfev": 99},
        {"f": lambda t, *p: decay(t, *p), "p0": TRUTH, "sigma": 1 + T, "absolute_sigma": True},
        {"f": lambda x, a, b, c: decay(x[0] + x[1], a, b, c), "xdata": (T / 4, 3 * T / 4)},
        {"f": lambda x, a, b, c: decay(x["t"], a, b, c), "xdata": {"t": T}},
        {"xdata": T * GAPS, "ydata": DATA * GAPS[::-1], "sigma": 1 + T, "nan_policy": "omit"},
        {"ydata": DATA * GAPS, "sigma": np.eye(41) + 0.1, "nan_policy": "omit"},
        {"f": lambda t, level: level, "bounds": (-5, 5)},
    ],
)
def test_it_gives_scipys_answer(changes):
    arguments = {"f": decay, "xdata": T, "ydata": DATA, "bounds": BOUNDS} | changes
    ours, theirs = (f(**arguments, full_output=True) for f in (de.curve_fit, optimize.curve_fit))
    np.testing.assert_allclose(ours[0], theirs[0], rtol=1e-4)
    np.testing.assert_allclose(ours[1], theirs[1], rtol=1e-3)
    np.testing.assert_allclose(ours[2]["fvec"], theirs[2]["fvec"], atol=1e-4)


def test_it_finds_a_frequency_that_scipy_misses_and_repeats_itself():
    arguments = (lambda t, a, w: a * np.sin(w * t), T, 2 * np.sin(7 * T) + DATA - decay(T, *TRUTH))
    first, second = (de.curve_fit(*arguments, bounds=(0, 10)) for _ in range(2))
    np.testing.assert_allclose(first[0], [2, 7], atol=0.02)
    np.testing.assert_equal(first, second)
    assert abs(optimize.curve_fit(*arguments, bounds=(0, 10))[0][1] - 7) > 1


def test_what_the_data_do_not_fix_is_inf_with_a_warning():
    with pytest.warns(optimize.OptimizeWarning, match="could not be estimated.*x0 and x1"):
        _, covariance = de.curve_fit(lambda t, a, b, c: a * b * t + c, T, -DATA, bounds=(-5, 5))
    assert np.isfinite(covariance).sum() == 1 and np.isfinite(covariance[2, 2])


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"bounds": (0, np.inf)}, ValueError, "bounds must be finite"),
        ({"bounds": [(0, 1)] * 3}, ValueError, r"bounds must be \(lower, upper\)"),
        ({"bounds": ([0, 0], [1, 1, 1])}, ValueError, "each one number or 3"),
        ({"bounds": (0, 1), "f": lambda t, *p: t}, ValueError, "number of fit parameters"),
        ({"ydata": DATA * GAPS}, ValueError, "ydata must not contain"),
        ({"ydata": DATA * GAPS, "nan_policy": "raise"}, ValueError, "contains nan"),
        ({"loss": "huber"}, ValueError, "loss must be 'linear'"),
        ({"args": ()}, TypeError, "unexpected keyword argument 'args'"),
        ({"f": lambda t, *p: t * np.nan, "max_evals": 20}, RuntimeError, "not found"),
    ],
)
def test_bad_input(changes, error, message):
    with pytest.raises(error, match=message):
        de.curve_fit(**{"f": decay, "xdata": T, "ydata": DATA, "bounds": BOUNDS} | changes)
