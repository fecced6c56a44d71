"""Variables with steps, and choices with an order."""

from decimal import Decimal
from fractions import Fraction

import numba
import numpy as np
import pytest

import deecl_fast as de

from ..support import assert_same

SPACE = {
    "gap": de.Real(0, 3, step=0.1),
    "n": de.Integer(2, 41, step=2),
    "pipe": de.Choice([15, 20, 25, 32, 40], ordered=True),
    "t": (0, 1),
}


def cost(p):
    return (p["gap"] - 0.33) ** 2 + abs(p["n"] - 17.5) + abs(p["pipe"] - 30) + p["t"]


def values_of(variable):
    seen = set()
    de.minimize(lambda p: seen.add(p["a"]) or 0.0, {"a": variable}, max_evals=1500, seed=1)
    return sorted(seen)


@pytest.mark.parametrize(
    "low, high, step",
    [
        ("0", "3", "0.1"),
        ("-0.7", "0.75", "0.05"),
        ("1.05", "2", "0.3"),
        ("1e-12", "22e-12", "0.7e-12"),
        ("1000000.01", "1000000.2", "0.01"),
        ("1e20", "9e20", "2e20"),
        ("2.5", "2.5", "1"),
    ],
)
def test_every_value_is_the_float_of_its_decimal(low, high, step):
    count = (Decimal(high) - Decimal(low)) // Decimal(step)
    expected = [float(Decimal(low) + k * Decimal(step)) for k in range(int(count) + 1)]
    found = values_of(de.Real(float(low), float(high), step=float(step)))
    assert [*map(repr, found)] == [*map(repr, expected)]


def test_computed_steps_and_bounds_mean_what_they_stand_for():
    assert values_of(de.Real(0, 2, step=1 / 3)) == [float(Fraction(k, 3)) for k in range(7)]
    assert values_of(de.Real(0, 0.7 - 0.4, step=0.1)) == [0, 0.1, 0.2, 0.3]
    assert values_of(de.Real(0, np.pi, step=np.pi / 4)) == [k * (np.pi / 4) for k in range(5)]
    found = values_of(de.Integer(-3, 8, step=4))
    assert found == [-3, 1, 5] and {*map(type, found)} == {int}


@pytest.mark.parametrize("method", de.methods.names())
def test_every_method_keeps_to_the_steps(method):
    result = de.minimize(cost, SPACE, method=method, max_evals=400, seed=1, polish=True, log=True)
    for gaps, counts in (result.population.T[:2], map(result.evaluations.get, ("gap", "n"))):
        assert {*gaps} <= {k / 10 for k in range(31)} and {*counts} <= {*range(2, 41, 2)}
    assert result.fun == cost(result.params)


def test_a_compiled_objective_gets_the_same_values():
    def fun(x):
        return abs(x[0] - 0.33) + abs(x[1] - 17.5)

    settings = {"bounds": [SPACE["gap"], SPACE["n"]], "max_evals": 2000, "seed": 1}
    result = de.minimize(numba.njit(fun), **settings)
    assert_same(result, de.minimize(fun, **settings))
    assert result.x.tolist() == [0.3, 18]


@pytest.mark.parametrize("asynchronous", [False, True])
def test_steps_and_ordered_choices_are_searched_as_their_indices_would_be(asynchronous):
    sizes = [round(1.1**k, 2) for k in range(40)]
    settings = {"method": "auto", "max_evals": 300, "seed": 2, "asynchronous": asynchronous}

    def weight(a, b, c):
        return abs(a - 7) + (a - b) ** 2 + abs(c - 1.25)

    space = dict.fromkeys("ab", de.Choice(sizes, ordered=True)) | {"c": de.Real(0, 2, step=0.25)}
    result = de.minimize(lambda p: weight(**p), space, **settings)
    expected = de.minimize(
        lambda x: weight(sizes[int(x[0])], sizes[int(x[1])], x[2] / 4),
        [de.Integer(0, 39), de.Integer(0, 39), de.Integer(0, 8)],
        **settings,
    )
    np.testing.assert_equal(result.history, expected.history)
    assert result.params == {"a": 6.73, "b": 6.73, "c": 1.25}


def test_given_points_may_miss_a_step_by_a_rounding_error_and_no_more():
    point = {"gap": 0.1 + 0.2, "n": 18, "pipe": 32, "t": 0}
    assert de.minimize(cost, SPACE, x0=point, max_evals=1).params["gap"] == 0.3
    known = {name: [value] for name, value in point.items()} | {"value": [-1]}
    assert de.minimize(cost, SPACE, known=known, max_evals=1).params["gap"] == 0.3
    with pytest.raises(ValueError, match=r"x0\['n'\] = 17.0 is not on a step of 2"):
        de.minimize(cost, SPACE, x0=point | {"n": 17})


def test_a_checkpoint_holds_them_and_refuses_others(tmp_path):
    settings = {"method": "de", "seed": 1, "checkpoint": tmp_path / "run"}
    de.minimize(cost, SPACE, max_evals=130, **settings)
    optimizer = de.Optimizer.load(tmp_path / "run", max_evals=300)
    while trial := optimizer.ask_one():
        optimizer.tell_one(trial, cost(trial.params))
    assert_same(optimizer.result(), de.minimize(cost, SPACE, method="de", seed=1, max_evals=300))
    for other in ({"gap": de.Real(0, 3, step=0.2)}, {"pipe": de.Choice(SPACE["pipe"].options)}):
        with pytest.raises(de.CheckpointError, match=r"list of (steps|ordered choices)"):
            de.minimize(cost, SPACE | other, **settings)


def test_a_study_keeps_its_own_solvers_on_the_steps_and_refuses_others(tmp_path):
    def solver(fun, bounds, max_evals, seed):
        fun([0.33])

    def study(step):
        problem = de.problems.Problem(abs, [de.Real(0, 3, step=step)])
        return de.run_study([problem], {"own": solver}, runs=1, max_evals=5, out=tmp_path)

    assert study(0.1).runs[0].x.tolist() == [0.3]
    with pytest.raises(ValueError, match="steps"):
        study(0.2)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: de.Real(0, 1, step=0), "step above 0"),
        (lambda: de.Real(0, 1, step=float("inf")), "finite step"),
        (lambda: de.Real(0, 1, step="0.1"), "Real's step must be a number"),
        (lambda: de.Real(0, 1, step=2), "longer than its range"),
        (lambda: de.Real(0, 1, step=1e-17), "too small"),
        (lambda: de.Real(1, 9, step=1, log=True), "both a step and a log scale"),
        (lambda: de.Integer(0, 9, step=1.5), "Integer's step must be a whole number"),
        (lambda: de.Choice([1, 2], ordered="yes"), "ordered must be True or False"),
        (lambda: de.Optimizer([de.Real(0, 3, step=0.5)], integrality=True), "not whole"),
    ],
)
def test_a_bad_step_is_refused(make, words):
    with pytest.raises((TypeError, ValueError), match=words):
        make()
