"""A small fit, and its answer by SciPy."""

import dataclasses

import numba
import numpy as np
from scipy import optimize

import deecl_fast as de

T = np.linspace(0.25, 12, 41)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))
TRUTH = [2.0, 0.5, 0.3]
BOUNDS = [(0, 10), (0, 5), (-2, 2)]


def decay(p, t=T):
    return p[0] * np.exp(-p[1] * t) + p[2]


def rational(p, t=T):
    """Numba and NumPy agree on it to the last bit."""
    return p[0] / (1 + p[1] * t * t) + p[2]


compiled_rational = numba.njit(rational)
DATA = decay(TRUTH) + NOISE


def fit(model=decay, bounds=BOUNDS, **options):
    return de.fit(model, bounds, **{"data": DATA, "seed": 1} | options)


def by_scipy(model=decay, start=TRUTH, data=DATA, **options):
    """The parameters and their covariance."""
    precise = {"method": "trf", "jac": "3-point", "x_scale": "jac"}
    precise |= dict.fromkeys(["xtol", "ftol", "gtol"], 1e-15)
    return optimize.curve_fit(lambda _, *p: model(p), None, data, start, **precise, **options)


def printed(model, digits=4):
    return lambda p: [float(f"{y:.{digits}g}") for y in model(p)]


def assert_same(result, expected, fitted_to="data points"):
    public = [field.name for field in dataclasses.fields(result) if field.name[0] != "_"]
    for name in set(public) - {"evaluations"}:
        np.testing.assert_equal(getattr(result, name), getattr(expected, name), err_msg=name)
    assert str(result) == str(expected).replace("data points", fitted_to, 1)
