"""An Outcome's constraints as a dict."""

import numpy as np
import pytest

import deecl_fast as de

from ..support import assert_same, read_log, solve, sphere


def listed(x):
    return de.Outcome(sphere(x), [1 - x[0], x[1] + 2])


def named(x):
    return de.Outcome(sphere(x), {"stress": 1 - x[0], "=sag": x[1] + 2})


def in_either_order(x):
    given = named(x).constraints.items()
    return de.Outcome(sphere(x), dict(given if x[2] == 5 else reversed(given)))


def by_columns(points):
    x = points.T
    return de.Outcome([*map(sphere, points)], {"stress": 1 - x[0], "=sag": x[1] + 2})


@pytest.mark.parametrize("fun", [named, in_either_order, by_columns])
def test_names_change_nothing_but_the_logs_columns(fun, tmp_path):
    settings = {"method": "auto", "max_evals": 150, "x0": [5] * 4, "polish": True}
    result = solve(fun, vectorized=fun is by_columns, log=tmp_path / "a.csv", **settings)
    assert_same(result, solve(listed, **settings))
    rows = read_log(tmp_path / "a.csv")
    np.testing.assert_allclose(
        rows[["constraint_stress", "constraint_=sag"]].T, [1 - rows.x0, rows.x1 + 2]
    )


@pytest.mark.parametrize("form", ["file", "table", "pair"])
def test_known_points_keep_their_constraints(form, tmp_path):
    first = solve(named, log=tmp_path / "a.csv")
    rows = read_log(tmp_path / "a.csv").drop(columns=["violation", "status"])
    points = rows[["x0", "x1", "x2", "x3"]].to_numpy()
    known = {
        "file": tmp_path / "a.csv",
        "table": rows.assign(constraint_kind="linear"),
        "pair": (points, [*map(named, points)]),
    }
    again = solve(named, known=known[form], x0=[5] * 4, max_evals=1)
    assert again.fun == first.fun > rows.value.min()


def test_a_feasible_point_needs_all_the_names():
    with pytest.raises(ValueError, match=r"the constraints lack '[ab]', which others had"):
        solve(lambda x: de.Outcome(0.0, {"a" if x[0] > 0 else "b": -1}))


def test_the_message_names_what_could_not_be_met(tmp_path):
    def impossible(x):
        return de.Outcome(0.0, {"stress": 9 - x[0], "sag": -1})

    for _ in ("run", "resume"):
        assert ", in 'stress'." in solve(impossible, checkpoint=tmp_path / "run").message


@pytest.mark.parametrize("given", [{1: 0.0}, {"a\n": 0.0}, {"a": [1, 2]}, {"a": True}, {"a": "1"}])
def test_each_is_a_number_under_a_name(given):
    with pytest.raises(ValueError, match="an Outcome's constraints must be"):
        solve(lambda x: de.Outcome(0.0, given))
