"""What a front holds, against moocore and against fronts that are known."""

import math
import pickle

import moocore
import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deecl_fast as de

from ..support import assert_same
from .support import (
    BOX,
    METHODS,
    MIXED,
    compiled_zdt1,
    cost_and_gain,
    run,
    sphere_rows,
    true_front,
    zdt1,
)

both_methods = pytest.mark.parametrize("method", METHODS, ids=["auto", "deecl"])


@both_methods
@pytest.mark.parametrize("budget", [1, 13, 333])
def test_it_is_the_front_of_all_points_evaluated(method, budget):
    front = run(cost_and_gain, objectives=MIXED, method=method, max_evals=budget, log=True)
    assert front.nfev == len(front.evaluations["id"]) == budget and front.success
    np.testing.assert_array_equal(front.fun, true_front(front))
    np.testing.assert_array_equal(front.fun, [*map(cost_and_gain, front.x)])
    np.testing.assert_array_equal(front.population_fun, [*map(cost_and_gain, front.population)])


@pytest.mark.parametrize("count", [2, 3, 6])
def test_a_thinned_front_is_even_keeps_its_ends_and_is_dominated_by_no_point(count):
    options = {"objectives": count, "args": (count,), "vectorized": True, "log": True}
    front = run(sphere_rows, [(0, 1)] * 7, method="deecl", max_evals=9000, **options)
    every = true_front(front)
    assert len(every) > 1000 and 480 <= len(front.fun) <= 500
    assert {*map(tuple, front.fun)} <= {*map(tuple, every)}
    np.testing.assert_array_equal(front.fun.min(axis=0), every.min(axis=0))
    gaps = np.sort(np.linalg.norm(front.fun[:, None] - front.fun, axis=2))[:, 1]
    random = every[np.random.default_rng(0).choice(len(every), 500, replace=False)]
    assert moocore.igd(front.fun, ref=every) < moocore.igd(random, ref=every)
    assert np.quantile(gaps, 0.1) > 0.4 * np.median(gaps)


@pytest.mark.parametrize(
    ("method", "budget", "share"),
    [("auto", 300, 0.97), ("auto", 30_000, 0.997), ("deecl", 2e4, 0.99)],
)
def test_the_true_front_is_approached(method, budget, share):
    for seed in range(3):
        front = run(compiled_zdt1, method=method, max_evals=budget, seed=seed)
        assert share < front.hypervolume([1, 1]) / (2 / 3) < 1


def test_auto_follows_a_constraint_to_both_ends():
    def outside_circle(x):
        return de.Outcome(x[:2], [1 - math.hypot(x[0], x[1]) + x[2] ** 2])

    for seed in range(3):
        front = run(outside_circle, [(0, 2)] * 2 + [(-1, 1)], max_evals=300, seed=seed)
        assert front.hypervolume([1, 1]) > 0.93 * (1 - math.pi / 4)
        assert (front.fun.min(axis=0) < 0.01).all()


@both_methods
def test_the_scale_of_an_objective_does_not_matter(method):
    scaled = run(lambda x: np.multiply(zdt1(x), [1e-6, 1e6]), method=method, max_evals=400)
    np.testing.assert_array_equal(scaled.x, run(method=method, max_evals=400).x)


@both_methods
def test_maximizing_is_minimizing_the_negative(method):
    front, plain = run(cost_and_gain, objectives=MIXED, method=method), run(method=method)
    np.testing.assert_array_equal(front.x, plain.x)
    assert front.hypervolume([2, -3]) == pytest.approx(plain.hypervolume([2, 3]))
    steps = np.diff([*plain.fun[:, 0], 2]) * (3 - plain.fun[:, 1]).clip(min=0)
    assert plain.hypervolume([2, 3]) == pytest.approx(steps.sum())


@both_methods
def test_failed_infeasible_and_infinite_points_stay_out(method):
    def flawed(x):
        cost, loss = zdt1(x)
        if 0.2 < cost < 0.3:
            raise RuntimeError("diverged")
        loss = math.nan if 0.4 < cost < 0.5 else -math.inf if 0.6 < cost < 0.7 else loss
        return de.Outcome((cost, loss), {"limit": cost - 0.9})

    rule = LinearConstraint([1, 0, 0, 0], lb=0.1)
    front = run(de.Simulation(flawed), method=method, constraints=rule, max_evals=400, log=True)
    assert front.nfailed and front.ninfeasible
    assert front.nfev + front.nfailed + front.ninfeasible == 400
    np.testing.assert_array_equal(front.fun, true_front(front))
    assert {*(10 * front.x[:, 0]).astype(int)} <= {1, 3, 5, 7, 8, 9} and len(front.x)
    log = front.evaluations
    losses = log["f1"][log["status"] == "ok"]
    assert np.isnan(losses).any() and np.isinf(losses).any() and (log["constraint_limit"] > 0).any()


@both_methods
@pytest.mark.parametrize(
    ("fun", "reason"),
    [
        (lambda x: de.Outcome(zdt1(x), {"stress": 1 + x[0]}), "least violation is 1.*'stress'"),
        (lambda x: (x[0], math.nan), "finite values"),
        (lambda x: (x[0], math.inf), "finite values"),
    ],
)
def test_an_empty_front_says_why(method, fun, reason):
    front = run(fun, method=method)
    assert front.x.shape == (0, 4) and front.fun.shape == (0, 2) and not front.success
    assert front.hypervolume([1, 1]) == 0 and front.message in repr(front)
    with pytest.raises(ValueError, match=f"front is empty.*{reason}"):
        front.plot()


@both_methods
@pytest.mark.parametrize(
    "fun",
    [
        lambda x: (1.0, 1.0, 1.0),
        lambda x: (x[0], x[0], 2 * x[0]),
        lambda x: (x[0], 1 - x[0], 5.0),
        lambda x: (1.7e308 * (2 * x[0] - 1), 1.7e308 * (1 - 2 * x[0]), 1e-320 * x[1]),
        lambda x: (round(5 * x[0]), round(5 - 5 * x[0]), round(x[1])),
    ],
)
def test_degenerate_objectives(method, fun):
    front = run(fun, objectives=3, method=method, max_evals=400, log=True)
    np.testing.assert_array_equal(front.fun, true_front(front))


@both_methods
def test_every_kind_of_variable(method):
    def design(p):
        size = p["n"] + p["gap"] + p["pipe"] / 10
        return size, 1 / size + {"a": 1, "b": 0, "c": 2}[p["kind"]] + math.log10(p["rate"]) ** 2

    space = {
        "n": de.Integer(1, 8),
        "gap": de.Real(0, 1, step=0.25),
        "pipe": de.Choice([1, 2, 5], ordered=True),
        "kind": de.Choice(["a", "b", "c"]),
        "rate": de.Real(1e-3, 1e3, log=True),
        "fixed": (2, 2),
    }
    front = run(design, space, method=method, max_evals=600, log=True)
    np.testing.assert_array_equal(front.fun, [*map(design, front.params)])
    np.testing.assert_array_equal(front.fun, true_front(front))
    assert np.mean([p["kind"] == "b" for p in front.params]) > 0.7


def test_a_small_discrete_space_is_exhausted():
    simulation = de.Simulation(lambda x: (x[0] + x[1], 5 - x[0] + x[1]), cache=True)
    front = run(simulation, [de.Integer(0, 5)] * 2)
    assert front.status == de.Status.EXHAUSTED and front.nfev <= 36
    assert front.x.tolist() == [[k, 0] for k in range(6)]


@pytest.mark.parametrize("count", [2, 4])
def test_it_is_shown_plotted_and_pickled(count):
    objectives = {f"${k}<b>": "min" for k in range(count)}
    options = {"objectives": objectives, "args": (count,), "vectorized": True, "log": True}
    front = run(sphere_rows, [(0, 1)] * 5, **options)
    assert f"{front.fun[-1, 1]:.6g}" in repr(front) and "$0&lt;b&gt;" in front._repr_html_()
    panels = front.plot().axes
    assert len(panels) == math.comb(count, 2) and panels[0].get_ylabel() == "$1<b> (min)"
    np.testing.assert_array_equal(panels[0].collections[0].get_offsets(), front.fun[:, :2])
    assert_same(pickle.loads(pickle.dumps(front)), front)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"objectives": 1}, "2 to 6, got 1; for one, use minimize"),
        ({"objectives": 7}, "2 to 6, got 7"),
        ({"objectives": ["min", "max"]}, "a count, or a dict"),
        ({"objectives": {"a": "min", "b": "most"}}, r"objectives\['b'\] must be one of min, max"),
        ({"method": "jde"}, "'auto' or 'deecl' for several objectives, got 'jde'"),
        ({"method": de.methods.DEECL(elite_max=0.5)}, "elite_max is for one objective"),
        ({"target": 0}, "target is for one objective"),
        ({"patience": 10}, "patience is for one objective"),
        ({"polish": True}, "polish is for one objective"),
        ({"known": ([[0] * 4], [[1, 2, 3]])}, "must have 2 numbers for each point"),
    ],
)
def test_bad_options_are_refused_before_any_evaluation(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        run(lambda x: pytest.fail("evaluated"), **options)


@pytest.mark.parametrize("fun", [zdt1, compiled_zdt1, de.Simulation(zdt1)])
def test_the_wrong_number_of_objectives_names_both(fun):
    with pytest.raises(ValueError, match="must return 3 numbers, but returned 2 numbers"):
        de.pareto(fun, BOX, objectives=3)
