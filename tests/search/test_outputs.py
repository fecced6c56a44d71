"""Vectors of outputs reach the batch alike by every way of evaluating, and survive a checkpoint."""

import math

import numba
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

from deecl_fast._objective.constraints import parse_constraints
from deecl_fast._objective.function import Objective
from deecl_fast._run.driver import Controls, Driver
from deecl_fast._search.bounds import parse_space
from deecl_fast._search.outputs import Outputs
from deecl_fast._search.search import Search, Setup
from deecl_fast._storage import dumps, loads

from ..support import SMALL, assert_same

SPACE = parse_space([(-2, 2)] * 2)
T = np.linspace(0, 1, 11)
DATA = np.where(T == 0.5, np.nan, 1 - T)


def line(p, t):
    return p[0] + p[1] * t


def pair(p):
    return p[0], p[0] * p[1]


COMPILED = {fun: numba.njit(fun) for fun in (line, pair)}


def run(fun, outputs, args=(), constraints=(), vectorized=False, workers=1):
    search = Search(Setup(SMALL, SPACE, 64, 1, outputs=outputs))
    objective = Objective(fun, args, SPACE, vectorized, outputs=outputs)
    rules = parse_constraints(constraints, SPACE)
    with Driver(search, objective, rules, Controls(workers)) as driver:
        driver.run(7)
    return search


@pytest.mark.parametrize(
    "t", [T, T * (1 + 2j), np.outer([1, 2], T).T], ids=["real", "complex", "2-D"]
)
def test_residuals_are_weighted_and_a_missing_datum_has_none(t):
    data = np.where(t == t.flat[4], np.nan, 1 - t)
    outputs = Outputs.residuals(data, 2.0)
    searches = [
        run(line, outputs, (t,)),
        run(COMPILED[line], outputs, (t,)),
        run(line, outputs, (t,), workers=map),
        run(lambda points: [line(p, t) for p in points], outputs, vectorized=True),
    ]
    for search in searches:
        residuals = [np.nan_to_num(2 * (line(p, t) - data)).ravel() for p in search.points[:7]]
        np.testing.assert_array_equal(search.columns.outputs[:7], np.array(residuals).view(float))
        np.testing.assert_allclose(search.columns.value[:7], (np.abs(residuals) ** 2).sum(axis=1))
        assert_same(search.result(), searches[0].result())


@pytest.mark.parametrize("fun", [pair, COMPILED[pair]])
def test_objectives_get_their_signs_and_a_skipped_point_has_none(fun):
    outputs = Outputs(shape=(2,), scale=np.array([1.0, -1.0]))
    search = run(fun, outputs, constraints=LinearConstraint([1, 0], 0, math.inf))
    expected = [(a, -a * b) if a >= 0 else (math.nan,) * 2 for a, b in search.points[:7]]
    assert 0 < np.isnan(expected).mean() < 1
    for each in (search, loads(dumps(search), search.setup)):
        np.testing.assert_array_equal(each.columns.outputs[:7], expected)


@pytest.mark.parametrize("fun", [line, COMPILED[line]])
def test_another_shape_is_an_error_that_names_both(fun):
    with pytest.raises(ValueError, match="must return 11 numbers, but returned 10 numbers"):
        run(fun, Outputs.residuals(DATA), (T[1:].copy(),))
    with pytest.raises(ValueError, match=r"must return an array of shape \(2, .*\(11, 2\)"):
        run(fun, Outputs.residuals(np.zeros((2, 11))), (np.outer([1, 2], T).T,))
