"""One call that gives the value, the constraints and more."""

import math

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de

from ..support import BOUNDS, SMALL, assert_same, logged_sphere, solve, sphere
from ..ways import compiled, python


def design(x):
    return de.Outcome(sphere(x), [1 - x[0], 1 - x[1]], {"mass": x[0] + 1, "x": x[:2]})


def test_one_simulation_a_point_on_the_workers(log):
    def fun(x):
        return de.Outcome(logged_sphere(x, log), [1 - x[0]])

    result = solve(fun, method=de.methods.DEECL(pop_size=30), workers=2, max_evals=1200)
    assert len(log) == result.nfev == 1200 and result.ninfeasible == 0
    assert result.x[0] >= 1 and result.fun < 1.5


def test_every_method_meets_the_constraints(method):
    result = solve(design, method=method, max_evals=12_000)
    assert result.violation == 0 and result.fun == pytest.approx(2, abs=0.2)
    assert result.info == {"mass": result.x[0] + 1, "x": result.x[:2].tolist()}


@pytest.mark.parametrize("method", [SMALL, "auto"])
def test_any_workers_and_a_resume_give_one_result(method, workers, tmp_path):
    options = {
        "method": method,
        "constraints": LinearConstraint([[0, 0, 1, 0]], -4, 1),
        "max_evals": 150,
    }
    expected = solve(design, **options)
    solve(design, workers=workers, checkpoint=tmp_path / "run", callback=lambda r: True, **options)
    assert_same(solve(design, workers=workers, checkpoint=tmp_path / "run", **options), expected)


@pytest.mark.parametrize("form", ["list", "matrix", "outcomes"])
def test_vectorized(form):
    def fun(points):
        if form == "outcomes":
            return [*map(design, points)]
        rules = [1 - points[:, 0], 1 - points[:, 1]] if form == "list" else 1 - points[:, :2]
        info = {"mass": points[:, 0] + 1, "x": points[:, :2]}
        return de.Outcome([*map(sphere, points)], rules, info)

    assert_same(solve(fun, vectorized=True, max_evals=62), solve(design, max_evals=62))


def test_ask_and_tell():
    optimizer = de.Optimizer(BOUNDS, method=SMALL, max_evals=60, seed=3)
    points = optimizer.ask()
    with pytest.raises(ValueError, match="1 constraints were given, where earlier points had 2"):
        optimizer.tell([*map(design, points[:-1]), de.Outcome(1, [0])])
    while not optimizer.done:
        optimizer.tell(map(design, optimizer.ask()))
    assert_same(optimizer.result(), solve(design))


def test_an_outcome_that_first_comes_late():
    def fun(x):
        return de.Outcome(sphere(x), info={"near": True}) if sphere(x) < 1 else sphere(x)

    result, plain = solve(fun, max_evals=900), solve(max_evals=900)
    assert (result.fun, result.nfev, result.info) == (plain.fun, 900, {"near": True})


def test_nothing_is_feasible_and_nan_is_not():
    result = solve(lambda x: de.Outcome(x[0], [1 + x[1] ** 2, math.nan if x[2] < 0 else 0]))
    assert not result.success and result.x[2] >= 0 and result.fun == result.x[0]
    assert result.violation == 1 + result.x[1] ** 2


def test_a_polish_takes_the_constraints_from_the_same_calls(tmp_path):
    calls = []
    options = {"max_evals": 3000, "polish": True, "method": "de"}
    result = solve(lambda x: calls.append(0) or design(x), **options)
    assert len(calls) == 3000 and result.violation == 0 and result.fun < 2 + 1e-6
    for _ in range(2):
        assert_same(solve(design, checkpoint=tmp_path / "run", **options), result)


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (de.Outcome("1"), "one real number"),
        (de.Outcome(1, {1.0, 2.0}), "constraints must be"),
        (de.Outcome(1, [True]), "met at or below 0"),
        (de.Outcome(1, np.zeros(1001)), "up to 1,000"),
        (de.Outcome(1, info=[1]), "info must be a dict"),
        (de.Outcome(1, info={"field": np.zeros(10**5)}), "100,000 characters"),
    ],
)
def test_mistakes(outcome, message):
    with pytest.raises((TypeError, ValueError), match=message):
        solve(lambda x: outcome)


@pytest.mark.parametrize("way", [compiled, python])
def test_an_exception_names_its_point(way):
    def fun(x):
        if 0 < x[0] < 0.1:
            x[0] = 7
            raise ArithmeticError
        return x[0] ** 2

    with pytest.raises(ArithmeticError, match=r"Raised at x = \[0\.0"):
        way(fun)


def test_an_exception_on_a_worker_names_its_point(workers):
    with pytest.raises(ZeroDivisionError, match=r"Raised at {'n': 2}"):
        de.minimize(lambda p: 1 / (p["n"] - 2), {"n": de.Integer(1, 3)}, workers=workers)


def test_an_early_exit_needs_only_one_violated_constraint():
    result = solve(lambda x: de.Outcome(1e9, [1.0]) if x[0] < 0 else design(x), x0=[-1, 0, 0, 0])
    assert result.nfev == 60 and result.violation == 0
    with pytest.warns(UserWarning, match="others passed with 1"):
        solve(
            lambda x: de.Outcome(9, [0.0]) if x[0] == -1 else design(x),
            x0=[-1, 0, 0, 0],
            max_evals=3,
        )


def test_an_eager_maps_other_values_are_kept_when_one_is_refused():
    points = de.Optimizer([(-5, 5)] * 2, seed=0).ask()

    def limited(x):
        return de.Outcome(x @ x, [-1] if x[0] == points[40, 0] else [-1, -1])

    with pytest.raises(ValueError, match="1 constraints were given") as caught:
        de.minimize(limited, [(-5, 5)] * 2, seed=0, workers=lambda *call: [*map(*call)])
    assert caught.value.deecl_result.nfev == 99


def test_the_info_of_a_best_value_that_comes_long_before_its_turn():
    optimizer = de.Optimizer([(-5, 5)] * 2, seed=0)
    *others, last = (optimizer.ask_one() for _ in range(100))
    optimizer.tell_one(last, de.Outcome(0.0, info={"id": last.id}))
    for trial in others:
        optimizer.tell_one(trial, de.Outcome(1.0, info={"id": trial.id}))
    assert optimizer.result().info == {"id": 99}
