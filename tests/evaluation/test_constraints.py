import functools
import math

import numba
import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint

import deecl_fast as de
from deecl_fast._evaluation import CompiledLoop

from ..designs import pressure_vessel, welded_beam
from ..support import assert_same, compiled_sphere, sphere
from ..ways import BOX, WAYS, python, record

njit = functools.cache(numba.njit)


def first_two(x):
    return x[0] + x[1]


HALF_SPACE = {
    "dense": LinearConstraint([[1, 1, 0, 0]], 2, np.inf),
    "sparse": LinearConstraint(sparse.csr_array([[1.0, 1, 0, 0]]), 2, np.inf),
    "python": NonlinearConstraint(first_two, 2, np.inf),
    "njit": NonlinearConstraint(njit(first_two), 2, np.inf),
}


@pytest.mark.parametrize("design", [welded_beam, pressure_vessel])
def test_known_optima(design, method):
    """DE may settle on a neighbouring thickness, so the best of a few runs is taken."""
    fun, options, known = design(njit)
    runs = [de.minimize(fun, **options, method=method, max_evals=1e5, seed=k) for k in range(5)]
    assert all(r.success and (options["constraints"].fun(r.x) <= 1).all() for r in runs)
    assert min(r.fun for r in runs) == pytest.approx(known, rel=1e-6)


@pytest.mark.parametrize("way", WAYS[:3])
@pytest.mark.parametrize("form", HALF_SPACE)
def test_an_infeasible_point_skips_the_objective_but_uses_budget(way, method, form):
    options = {"method": method, "max_evals": 700}
    result, points = record(way, constraints=HALF_SPACE[form], **options)
    assert (points[:, :2].sum(axis=1) >= 2).all()
    assert 0 < result.nfev == len(points) == 700 - result.ninfeasible < 700
    assert_same(result, record(python, constraints=HALF_SPACE["dense"], **options)[0])


@pytest.mark.parametrize("form", ["dense", "sparse", "njit"])
def test_linear_and_compiled_constraints_stay_in_the_compiled_loop(form, monkeypatch):
    slices, run_slice = [], CompiledLoop.run_slice
    monkeypatch.setattr(CompiledLoop, "run_slice", lambda *args: slices.append(run_slice(*args)))
    assert python(compiled_sphere, constraints=HALF_SPACE[form]).fun == pytest.approx(2)
    assert slices


def test_several_kinds_at_once():
    rules = [
        Bounds([-5, -5, 1, -5], 5),
        HALF_SPACE["python"],
        LinearConstraint([0, 0, 0, 1], ub=-2),
    ]
    result = python(sphere, constraints=rules, max_evals=40_000)
    assert result.x.tolist() == pytest.approx([1, 1, 1, -2], abs=1e-3)


def test_an_equality_holds_within_its_stated_tolerance():
    rule = LinearConstraint([[1, 1, 0, 0]], 2, 2)
    result = python(compiled_sphere, constraints=rule, max_evals=300_000)
    assert result.success and first_two(result.x) == pytest.approx(2 - 1e-4, abs=1e-9)


@pytest.mark.parametrize("way", WAYS[:3])
def test_constraints_that_nothing_satisfies(way, method):
    rule = LinearConstraint([[1, 1, 0, 0]], 11, np.inf)
    result, points = record(way, method=method, constraints=rule, max_evals=8000)
    assert (len(points), result.nfev, result.ninfeasible, result.success) == (0, 0, 8000, False)
    assert result.violation == pytest.approx(11 - first_two(result.x)) == pytest.approx(1, abs=0.05)
    assert "No feasible point" in result.message


@pytest.mark.parametrize("prepare", [njit, lambda fun: fun])
def test_a_nan_constraint_is_not_feasible(prepare):
    rule = NonlinearConstraint(prepare(lambda x: math.nan if x[0] < 1 else 0.0), -np.inf, np.inf)
    assert de.minimize(compiled_sphere, BOX, constraints=rule, seed=0).fun == pytest.approx(1)


@pytest.mark.parametrize(
    "batch", [lambda x: x[:, 0], lambda x: x.sum(axis=1), lambda x: x.shape[1]]
)
def test_a_constraint_written_for_batches_is_told_that_it_gets_points(batch):
    rule = NonlinearConstraint(batch, 0, 1)
    with pytest.raises(IndexError, match=r"constraints\[0\] gets one point.*vectorized=True"):
        de.minimize(lambda x: x.sum(axis=1), BOX, vectorized=True, constraints=rule)
