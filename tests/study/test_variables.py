"""A solver of one's own on a problem with log scales, integers, choices or names."""

import numpy as np
import pytest

import deecl_fast as de
from deecl_fast.problems import Problem

from .helpers import centre, first_coordinate

UNFAIR = "The comparison may be unfair to centre on p:"
SPACE = {"rate": de.Real(1e-9, 1, log=True), "n": de.Integer(1, 9), "kind": de.Choice([*"abc"])}


def cost(p):
    return (np.log10(p["rate"]) + 6) ** 2 + abs(p["n"] - 4) + (p["kind"] != "b")


def study_on(variable, methods, **options):
    problem = Problem(lambda p: 1.0, {"u": (0, 1), "v": variable}, name="p")
    return de.run_study(problem, methods, runs=1, max_evals=5, **options)


@pytest.mark.parametrize(
    "variable", [de.Real(1e-9, 1, log=True), de.Integer(1, 999, log=True), de.Choice([*"abc"])]
)
def test_unequal_terms_get_a_warning_and_a_note(variable):
    with pytest.warns(UserWarning, match=UNFAIR) as caught:
        study = study_on(variable, ["de", centre])
    assert [warning.filename for warning in caught] == [__file__]
    assert UNFAIR in study.table("markdown")


@pytest.mark.parametrize(
    ("variable", "methods"),
    [
        (de.Real(1e-9, 1, log=True), ["de", "jade"]),
        (de.Real(1e-9, 1, log=True), {"one": centre, "other": centre}),
        (de.Real(2, 2, log=True), ["de", centre]),
        (de.Integer(1, 9), ["de", centre]),
        (de.Choice([True, False]), ["de", centre]),
    ],
)
def test_equal_terms_get_neither(variable, methods):
    assert "unfair" not in study_on(variable, methods).table()


def test_a_study_that_was_made_in_parts_has_the_note(tmp_path):
    for method in ("de", centre):
        study_on(SPACE["rate"], method, out=tmp_path)
    assert UNFAIR in de.Study.load(tmp_path).table("markdown")


def test_bounds_and_points_are_in_the_problems_units():
    seen = []

    def solver(objective, bounds, max_evals, seed):
        seen.extend([type(bounds), bounds.tolist(), objective([1e-5, 6.2, 0.9])])
        seen.append(objective([{"rate": 1e-6, "n": n, "kind": "c"} for n in (4, 10)]).tolist())

    de.run_study(Problem(cost, SPACE), solver, runs=1)
    assert seen == [np.ndarray, [[1e-9, 1], [1, 9], [0, 2]], 3, [1, np.inf]]


def test_a_solver_that_is_given_the_variables_ties_with_the_same_method():
    def solver(objective, bounds, max_evals, seed):
        de.minimize(objective, SPACE, method="jade", max_evals=max_evals, seed=seed)

    with pytest.warns(UserWarning, match="may be unfair"):
        study = de.run_study(Problem(cost, SPACE), ["jade", solver], runs=2, max_evals=400)
    assert not study.failures
    assert np.array_equal(study.errors("cost", "jade"), study.errors("cost", "solver"))


def test_rounding_keeps_a_point_within_the_bounds():
    values = []
    problem = Problem(first_coordinate, [(0.2, 3.8)], integrality=True)
    points = [[0.1], [0.2], [2.4], [3.8], [3.9]]
    de.run_study(problem, lambda objective, *_: values.extend(objective(points)), runs=1)
    assert values == [np.inf, 1, 2, 3, np.inf]
