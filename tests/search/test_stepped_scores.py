"""`auto` on scores that move in steps, with a few dozen evaluations."""

import collections
import math

import numpy as np
import pytest
from scipy.spatial import distance

import deecl_fast as de

CUBE = [(0.0, 1.0)] * 4
OPTIMUM = np.array([0.3, 0.75, 0.55, 0.2])
SEEDS = range(7)


def stairs(x):
    """Of 60 random points, the best is on step 8 on average."""
    return math.floor(40 * math.dist(x, OPTIMUM))


def traced(fun, bounds, max_evals, seed=0, entry=de.minimize, **options):
    points = []
    noted = lambda x: points.append(x.copy()) or fun(x)  # noqa: E731
    result = entry(noted, bounds, method="auto", max_evals=max_evals, seed=seed, **options)
    return result, np.array(points)


def near_copies(points):
    return np.tril(distance.cdist(points, points, "chebyshev") < 0.01, -1).any(axis=1).mean()


@pytest.mark.parametrize(("budget", "step"), [(30, 4), (60, 1), (100, 0)])
def test_low_steps_are_reached_with_few_near_copies(budget, step):
    runs = [traced(stairs, CUBE, budget, seed) for seed in SEEDS]
    assert np.median([result.fun for result, _ in runs]) <= step
    assert max(near_copies(points) for _, points in runs) < 0.08


def test_an_accuracy_is_maximized_whatever_its_scale():
    _, points = traced(stairs, CUBE, 50)
    result, same = traced(lambda x: -stairs(x) / 64, CUBE, 50, entry=de.maximize)
    np.testing.assert_array_equal(same, points)
    assert result.nfev_by_phase["plateaus"] == 36


@pytest.mark.parametrize("workers", [1, 6])
def test_trials_that_are_still_out_are_not_copied(workers):
    found = []
    for seed in SEEDS:
        optimizer = de.Optimizer(CUBE, method="auto", max_evals=80, seed=seed, asynchronous=True)
        out, points = collections.deque(), []
        while not optimizer.done:
            while len(out) < workers and (trial := optimizer.ask_one()):
                out.append(trial)
            points.append((trial := out.popleft()).x)
            optimizer.tell_one(trial, stairs(trial.x))
        assert near_copies(points) < 0.08
        found.append(optimizer.result().fun)
    assert np.median(found) <= 1


def test_the_option_that_is_best_only_in_a_small_region_is_found():
    space = {
        "rate": de.Real(1e-6, 1, log=True),
        "depth": de.Integer(1, 12),
        "kind": de.Choice(["safe", "poor", "sharp"]),
        "unused": de.Real(0, 1),
    }

    def errors(p):
        gap = abs(math.log10(p["rate"]) + 2) + abs(p["depth"] - 8) / 4
        return math.floor({"safe": 6 + gap, "poor": 12 + gap, "sharp": 6 * gap}[p["kind"]])

    results = [de.minimize(errors, space, method="auto", max_evals=70, seed=s) for s in SEEDS]
    assert np.median([result.fun for result in results]) == 0


def test_a_grid_is_tried_throughout_before_the_search_repeats_a_point():
    grid = [de.Integer(1, 5), de.Integer(1, 3, log=True), de.Real(0, 0.5, step=0.5)]
    result, points = traced(lambda x: x @ [1, 5, 30], grid, 60)
    assert result.nfev == 60
    first = len(np.unique(points[:12], axis=0))  # the 13th is the test for noise
    assert len(np.unique(points[: 13 + 30 - first], axis=0)) == 30


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: math.nan if x[0] < 0.25 else stairs(x),
        lambda x: de.Outcome(stairs(x), [0.25 - x[0]]),
    ],
    ids=["failures", "a constraint"],
)
def test_the_optimum_is_found_beside_a_forbidden_region(fun):
    results = [traced(fun, CUBE, 70, seed)[0] for seed in SEEDS]
    assert all(result.x[0] >= 0.25 for result in results)
    assert np.median([result.fun for result in results]) <= 1


def test_more_known_points_than_it_can_hold_guide_it():
    points = np.random.default_rng(0).random((300, 4))
    known = points, [*map(stairs, points)]
    assert min(known[1]) == 2
    assert np.median([traced(stairs, CUBE, 30, seed, known=known)[0].fun for seed in SEEDS]) <= 1


def test_a_resumed_run_repeats_the_whole_one_and_takes_a_large_budget(tmp_path):
    file = tmp_path / "run.deecl"
    parts = [traced(stairs, CUBE, budget, checkpoint=file)[1] for budget in (25, 41, 60)]
    np.testing.assert_array_equal(np.concatenate(parts), traced(stairs, CUBE, 60)[1])
    assert traced(stairs, CUBE, 3000, checkpoint=file)[0].nfev == 3000


@pytest.mark.parametrize(("digits", "mistaken"), [(6, 6), (17, 0)])
def test_a_smooth_objective_keeps_its_local_search(digits, mistaken):
    """Along a contour, a rounded value can tie by chance."""

    def bowl(x):
        return float(f"{1 + math.dist(x, OPTIMUM) ** 2:.{digits}g}")

    results = [traced(bowl, CUBE, 60, seed)[0] for seed in range(100)]
    assert sum(result.nfev_by_phase.get("plateaus", 0) > 0 for result in results) <= mistaken
    assert np.median([result.fun for result in results]) < 1 + 1e-5
