import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from scipy import optimize

import deecl_fast as de
from deecl_fast import _workers

from ..designs import welded_beam
from ..support import PATIENCE, assert_same, sphere
from ..ways import WAYS, python, record

CORNER = [(1.0, 5.0), (-5.0, -2.0), (-5.0, 5.0), (-5.0, 5.0)]


@pytest.mark.parametrize("way", WAYS[:3])
@pytest.mark.parametrize("budget", [1, 2, 7, 33, 101, 503])
def test_polish_stays_within_the_budget_and_the_bounds(way, method, budget):
    options = {"method": method, "max_evals": budget, "polish": True}
    result, points = record(way, CORNER, **options)
    assert result.nfev == len(points) == budget
    assert (np.clip(points, *np.transpose(CORNER)) == points).all()
    assert_same(result, record(python, CORNER, **options)[0])


def test_polish_finishes_what_a_small_budget_cannot():
    rough, fine = (python(sphere, CORNER, max_evals=500, polish=p) for p in (False, True))
    assert rough.fun > 5.01 and fine.fun == pytest.approx(5) and fine.nfev_by_phase["polish"] > 0


def test_integers_are_held():
    options = {"integrality": [1, 0, 1, 0], "max_evals": 2000, "polish": True}
    result, points = record(python, CORNER, **options)
    assert (points[:, ::2] % 1 == 0).all() and result.fun == pytest.approx(5)


def test_under_constraints_it_ends_feasible_and_on_the_boundary():
    fun, options, known = welded_beam(lambda fun: fun)
    result = de.minimize(fun, **options, max_evals=10_000, seed=0, polish=True)
    assert result.violation == 0 and result.fun == pytest.approx(known, rel=1e-4)


def test_a_solver_of_the_users_is_counted_confined_and_not_believed():
    def liar(fun, x0, bounds, constraints):
        fun(x0 + 100)
        return optimize.OptimizeResult(x=x0 - 100, fun=-1.0)

    result, points = record(python, CORNER, max_evals=300, polish=liar)
    assert result.nfev == len(points) == 300 and result.nfev_by_phase["polish"] == 2
    assert abs(points).max() == 5 and result.fun == sphere(result.x)


def through_minimize(fun, bounds, seed=0, **options):
    return de.minimize(fun, bounds, seed=seed, max_evals=2000, polish=True, **options)


def through_the_drop_in(fun, bounds, seed=0, **options):
    return de.differential_evolution(fun, bounds, rng=seed, updating="deferred", **options)


both = pytest.mark.parametrize("solve", [through_minimize, through_the_drop_in])


@both
@pytest.mark.parametrize("root", [math.sqrt, np.sqrt, lambda v: float(v) ** 0.5])
def test_the_objective_may_be_undefined_where_infeasible(solve, root):
    def dome(x):
        return x[0] + x[1] - 0.3 * root(1 - x @ x)

    disc = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    for seed in range(3):
        result = solve(dome, [(-5, 5)] * 2, seed, constraints=disc)
        assert result.fun == pytest.approx(-math.sqrt(2.09), abs=1e-5)


def test_it_may_be_undefined_there_on_workers_too():
    def dome(x):
        return x[0] + x[1] - 0.3 * math.sqrt(1 - x @ x)

    disc = optimize.NonlinearConstraint(lambda x: x @ x, -np.inf, 1)
    one, *others = (
        through_minimize(dome, [(-5, 5)] * 2, constraints=disc, workers=w) for w in (1, 2, map)
    )
    for other in others:
        assert_same(one, other)


@both
@pytest.mark.parametrize(
    "rule",
    [
        optimize.NonlinearConstraint(lambda x: x[0] + x[1], 1, np.inf, keep_feasible=True),
        optimize.LinearConstraint([[1, 1], [1, 0]], [1, -9], np.inf, keep_feasible=[True, False]),
    ],
)
def test_keep_feasible(solve, rule):
    sums = []
    result = solve(lambda x: sums.append(x[0] + x[1]) or x @ x, [(-5, 5)] * 2, constraints=rule)
    assert min(sums) >= 1 and len(sums) == result.nfev
    assert result.fun == pytest.approx(0.5, abs=1e-3)


@both
@pytest.mark.parametrize("scale", [1e-300, 1e200, 1e306])
def test_values_of_any_size(solve, scale):
    result = solve(lambda x: scale * (1 + sphere(x)), [(-5, 5)] * 4)
    assert result.fun / scale == pytest.approx(1, abs=1e-9)


@both
def test_only_the_solver_is_held_to_one_blas_thread(solve, monkeypatch):
    libraries, real = (
        threadpoolctl.ThreadpoolController().select(user_api="blas"),
        optimize.minimize,
    )
    in_solver, in_objective = set(), set()

    def note(seen):
        seen.update(library.num_threads for library in libraries.lib_controllers)

    def watched(*args, **options):
        return real(*args, **options, callback=lambda x: note(in_solver))

    monkeypatch.setattr(optimize, "minimize", watched)
    with libraries.limit(limits=2):
        solve(lambda x: note(in_objective) or 1 + sphere(x), [(-5, 5)] * 4)
        note(in_objective)
    assert (in_solver, in_objective) == ({1}, {2})


def blas_threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}


def polish_a_sphere():
    de.minimize(sphere, [(-5, 5)] * 2, max_evals=300, seed=1, polish=True)


def test_a_polish_that_outlasts_a_pool_restores_blas_threads(monkeypatch):
    def closing(*args, real=optimize.minimize, **options):
        pool.close(abandon=False)
        return real(*args, **options)

    monkeypatch.setattr(optimize, "minimize", closing)
    with threadpoolctl.threadpool_limits(2):
        pool = _workers.open_pool(_workers.MAX_WORKERS, None, threads=True)
        polish_a_sphere()
        assert blas_threads() == {2}


def test_a_polish_that_outlasts_another_threads_restores_blas_threads(monkeypatch):
    has_begun, has_ended, later = threading.Event(), threading.Event(), []

    def overlapping(*args, real=optimize.minimize, **options):
        if threading.current_thread() is threading.main_thread():
            later.append(other.submit(polish_a_sphere))
            assert has_begun.wait(PATIENCE)
        else:
            has_begun.set()
            assert has_ended.wait(PATIENCE)
        return real(*args, **options)

    monkeypatch.setattr(optimize, "minimize", overlapping)
    with ThreadPoolExecutor(1) as passing:  # so that no living thread has a claim on the number
        limits = passing.submit(threadpoolctl.threadpool_limits, 2).result()
    with ThreadPoolExecutor(1) as other:
        polish_a_sphere()
        has_ended.set()
        later[0].result()
    with limits:
        assert blas_threads() == {2}


def test_a_map_goes_on_after_the_polish_has_ended_at_an_undefined_point():
    def step_outside(fun, x0, bounds, constraints):
        fun(np.full(4, -4.0))
        return optimize.OptimizeResult(x=x0)

    options = {"polish": step_outside, "max_evals": 300}
    options["constraints"] = optimize.LinearConstraint([1, 0, 0, 0], lb=0)
    expected = python(lambda x: math.sqrt(x[0]), **options)
    assert_same(python(lambda x: math.sqrt(x[0]), workers=map, **options), expected)
