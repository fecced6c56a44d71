"""Named variables, log scales, integers and choices."""

import itertools
import math
import pickle

import numba
import numpy as np
import pytest
from scipy import stats
from scipy.optimize import LinearConstraint, NonlinearConstraint

import deecl_fast as de

from ..support import assert_same
from ..ways import record

SPACE = {
    "rate": de.Real(1e-9, 1e-3, log=True),
    "layers": de.Integer(1, 8),
    "solver": de.Choice(["direct", "cg", (1, 2)]),
    "T": (250, 400),
}
START = {"rate": 3e-7, "layers": 2, "solver": (1, 2), "T": 300.5}


def cost(p):
    misfit = math.log10(p["rate"] / 2e-6) ** 2 + (p["T"] / 100 - 3) ** 2
    return misfit + (p["layers"] - 3) ** 2 + (p["solver"] != "cg")


def solve(fun=cost, **options):
    return de.minimize(fun, SPACE, **{"max_evals": 300, "seed": 1} | options)


def test_every_method_shows_only_the_users_units(method):
    seen = []
    result = solve(lambda p: seen.append(p) or cost(p), method=method, x0=START, max_evals=8000)
    assert seen[0] == START and result.params == min(seen, key=cost)
    assert {tuple(map(type, (p["rate"], p["layers"], p["T"]))) for p in seen} == {
        (float, int, float)
    }
    assert all(1e-9 <= p["rate"] <= 1e-3 and 1 <= p["layers"] <= 8 for p in seen)
    assert result.fun < 0.01 and result.x[1:3].tolist() == [3, 1]
    assert (result.population[:, 0] >= 1e-9).all() and {*result.population[:, 2]} <= {0, 1, 2}
    assert all(repr(name) in repr(result) for name in SPACE)


def test_a_parameter_near_1e_15_over_eight_decades(way):
    def fun(x):
        return (x[0] / 2e-15 - 1) ** 2 + (x[1] - 3) ** 2

    result = way(fun, [de.Real(1e-18, 1e-10, log=True), de.Integer(-5, 5)], max_evals=8000)
    assert result.x == pytest.approx([2e-15, 3], rel=1e-4, abs=0) and result.params is None


def test_the_first_points_are_even_in_each_scale(way):
    bounds = [de.Real(1e-8, 1, log=True), de.Integer(1, 4, log=True)]
    _, seen = record(way, bounds, max_evals=4000, method=de.methods.DE(pop_size=4000))
    assert stats.kstest(np.log10(seen[:, 0]), stats.uniform(-8, 8).cdf).pvalue > 1e-3
    shares = np.diff(np.log([0.5, 1.5, 2.5, 3.5, 4.5])) / np.log(9)
    assert stats.chisquare(np.bincount(seen[:, 1].astype(int))[1:], 4000 * shares).pvalue > 1e-3


def test_a_choice_has_no_order():
    """From members that hold 0 and 2 alone, the option between is no likelier than any other."""
    counts = np.zeros(7)
    for seed in range(60):
        optimizer = de.Optimizer(
            {"c": de.Choice(range(7))}, method="de", x0=[[0], [2]] * 50, seed=seed
        )
        optimizer.tell(np.zeros(len(optimizer.ask())))
        counts += np.bincount(optimizer.ask()[:, 0].astype(int), minlength=7)
    assert stats.chisquare(counts[[1, 3, 4, 5, 6]]).pvalue > 1e-3


def test_all_ways_of_evaluating_agree(tmp_path):
    def by_columns(p):
        assert p["layers"].dtype == np.int64
        return [cost(dict(zip(p, row, strict=True))) for row in zip(*p.values(), strict=True)]

    expected = solve()
    assert_same(solve(by_columns, vectorized=True), expected)
    assert_same(solve(workers=map), expected)
    assert_same(de.minimize(de.problems.Problem(cost, SPACE), max_evals=300, seed=1), expected)
    solve(max_evals=130, checkpoint=tmp_path / "run")
    assert_same(solve(checkpoint=tmp_path / "run"), expected)
    assert de.Optimizer.load(tmp_path / "run").result().params == expected.params


def test_constraints_and_polish_use_the_users_units():
    rules = [
        NonlinearConstraint(lambda p: p["rate"] * 1e6, 0, 1),
        LinearConstraint([[0, 0, 0, 1]], 310, np.inf),
    ]
    result = solve(constraints=rules, max_evals=20_000, polish=True)
    assert result.x == pytest.approx([1e-6, 3, 1, 310], rel=1e-6, abs=0)


def test_a_polish_moves_in_the_logarithm():
    bounds = [de.Real(1e-18, 1e-10, log=True)] * 2
    result = de.minimize(
        lambda x: (np.log(x / 2e-15) ** 2).sum(), bounds, max_evals=300, seed=1, polish=True
    )
    assert result.x == pytest.approx(2e-15, rel=1e-5, abs=0)


def test_options_that_are_objects_survive_a_pickle_and_a_resume_but_not_a_bare_load(tmp_path):
    space = {"f": de.Choice([math.sin, math.cos]), "x": (0, 1)}
    assert pickle.loads(pickle.dumps(de.Optimizer(space))).ask_one().params["f"] in (
        math.sin,
        math.cos,
    )
    for budget in (50, 200):
        result = de.minimize(
            lambda p: p["f"](p["x"]), space, max_evals=budget, checkpoint=tmp_path / "run"
        )
    assert result.params["f"] is math.sin
    with pytest.warns(UserWarning, match="options of 'f'"):
        assert de.Optimizer.load(tmp_path / "run").result().params["f"] == "sin"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rate": de.Real(1e-9, 1e-3)}, "log scales"),
        ({"solver": de.Choice(["cg", "direct", (1, 2)])}, "options for 'solver'"),
        ({"T": (250, 401)}, r"bounds\['T'\]"),
    ],
)
def test_a_checkpoint_of_other_variables_is_refused(change, message, tmp_path):
    solve(checkpoint=tmp_path / "run")
    with pytest.raises(de.CheckpointError, match=message):
        de.minimize(cost, SPACE | change, checkpoint=tmp_path / "run")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda: de.Real(0, 1, log=True), "low=0.0.* needs low > 0"),
        (lambda: de.Real(2, 1), "low <= high"),
        (lambda: de.Real(0, math.inf), "finite"),
        (lambda: de.Integer(1, 2.5), "Integer's high .* 2.5"),
        (lambda: de.Integer(0, 10**17), "Integer's high"),
        (lambda: de.Choice("abc"), "list of options, got 'abc'"),
        (lambda: de.Choice({"a", "b"}), "list of options"),
        (lambda: de.Choice([]), "1 to 10,000"),
        (lambda: de.Choice(itertools.count()), "1 to 10,000"),
        (lambda: de.Choice([1, "1"]), "2 options that read '1'"),
        (lambda: de.Optimizer({}), "bounds"),
        (lambda: de.Optimizer({3: (0, 1)}), "names in bounds .* 3"),
        (lambda: de.Optimizer({"a": ["x", "y"]}), r"bounds\['a'\] .* Choice; got \['x', 'y'\]"),
        (lambda: de.Optimizer({"a": (2, 1)}), r"bounds\['a'\] .* got \(2, 1\)"),
        (lambda: de.Optimizer([de.Choice([1])]), "needs a dict"),
        (lambda: solve(x0=START | {"T": 1}), r"x0\['T'\] = 1.0 is outside bounds\['T'\]"),
        (lambda: solve(x0=[START, START | {"layers": 1.5}]), r"x0\[1\]\['layers'\] .* whole"),
        (lambda: solve(x0=START | {"solver": "lu"}), "one of .* got 'lu'"),
        (lambda: solve(x0=START | {"t": 1}), "unknown variable 't'"),
        (lambda: solve(x0=dict.fromkeys("tuvwxyz", 1)), "unknown variable 't'"),
        (lambda: solve(numba.njit(lambda x: x[0])), "make bounds a list"),
        (lambda: de.differential_evolution(cost, SPACE), "bounds"),
    ],
)
def test_mistakes(mistake, message):
    with pytest.raises((TypeError, ValueError), match=message):
        mistake()


def test_the_population_on_a_log_scale_is_what_was_evaluated():
    seen = set()
    bounds = [de.Real(1e-8, 1e8, log=True)] * 5
    result = de.minimize(lambda x: seen.add(x.tobytes()) or x.sum(), bounds, max_evals=500, seed=1)
    assert {x.tobytes() for x in result.population} <= seen
