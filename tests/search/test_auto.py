"""`auto` on objectives as they really are."""

import math
import re
import warnings

import numpy as np
import pytest
from scipy import optimize, stats

import deecl_fast as de

from ..support import assert_same
from ..ways import WAYS, python

BOX = [(-5.0, 5.0)] * 5
AXES = stats.ortho_group.rvs(5, random_state=1) * np.geomspace(1, 30, 5)
SEEDS = range(9)


def bowl(x):
    return float((((x - 1.3) @ AXES) ** 2).sum())


def solve(fun, max_evals, seed=0, bounds=BOX, **options):
    return de.minimize(fun, bounds, method="auto", max_evals=max_evals, seed=seed, **options)


def noisy(seed, size=1.0):
    rng = np.random.default_rng(seed)
    return lambda x: bowl(x) + size * rng.normal()


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda value, _: float(f"{value + 1:.6g}"), 1e-4),
        (lambda value, _: float(np.float32(value + 100)), 1e-4),
        (lambda value, _: round(value, 2), 0.02),
        (lambda value, rng: value * (1 + 0.01 * rng.normal()), 1e-6),
        (lambda value, rng: math.nan if rng.random() < 0.2 else value, 1e-8),
    ],
    ids=["6 digits", "single precision", "2 decimals", "1% noise", "failures"],
)
def test_noisy_or_rounded_values(spoil, error):
    rng = np.random.default_rng(0)
    found = [bowl(solve(lambda x: spoil(bowl(x), rng), 500, seed).x) for seed in SEEDS]
    assert np.median(found) < error


def test_under_noise_the_answer_is_good_and_its_value_is_no_lucky_one():
    results = [solve(noisy(seed), 1000, seed) for seed in range(20)]
    truths = np.array([bowl(result.x) for result in results])
    assert np.median(truths) < 0.5  # half the noise
    assert abs(np.mean([result.fun for result in results] - truths)) < 0.3  # the luckiest is -3
    for result in results:
        assert result.history[-1].tolist() == [1000, result.fun]
        assert all(np.diff(result.history[:, 1]) <= 0) and all(np.diff(result.history[:, 0]) > 0)


def test_under_noise_fun_is_the_mean_of_the_last_values_at_x():
    fun, seen = noisy(0), []
    space = [de.Real(0.1, 5, log=True), de.Integer(-5, 5), *BOX[2:]]

    def simulate(x):
        seen.append((x.tolist(), fun(x)))
        return de.Outcome(seen[-1][1], info={"x": x.tolist()})

    result = solve(simulate, 600, bounds=space)
    repeats = seen[-result.nfev_by_phase["confirmation"] :]
    values = [value for x, value in repeats if x == result.x.tolist()]
    assert len(values) > 5 and result.fun == pytest.approx(np.mean(values))
    assert result.info == {"x": result.x.tolist()}


@pytest.mark.parametrize("way", WAYS[2:])
def test_noise_gives_one_result_whatever_the_way(way):
    options = {"method": "auto", "max_evals": 400}
    assert_same(way(noisy(0), BOX, **options), python(noisy(0), BOX, **options))


def test_a_smooth_objective_is_only_tested_for_noise():
    result = solve(bowl, 500)
    assert result.nfev_by_phase.get("confirmation", 0) <= 1 and "noisy" not in result.message


def test_repeats_that_are_recalled_do_not_hold_up_the_run():
    assert solve(de.Simulation(noisy(0), cache=True), 400).nfev == 400


@pytest.mark.parametrize(
    "options",
    [
        {"known": (np.full((1, 5), 1.0), [-100.0])},
        {"polish": True},
        {"bounds": [(-1e6, 1e6)] * 5},  # at first the noise is lost in rounding
    ],
    ids=["a lucky known point", "polish", "late noise"],
)
def test_under_noise_fun_is_a_mean_and_says_so(options):
    for seed in range(3):
        result = solve(noisy(seed), 1500, seed, **options)
        assert result.nfev == 1500 and "fun is the mean of" in result.message
        assert abs(result.fun - bowl(result.x)) < 1  # the luckiest is off by 3


def test_a_noisy_run_that_ends_early_says_that_it_was_lucky():
    result = solve(noisy(0), 1000, callback=lambda result: result.nfev > 300)
    assert "a lucky one" in result.message


def test_a_small_extension_keeps_the_confirmed_answer(tmp_path):
    fun = noisy(0)
    for budget in (600, 602, 610):
        result = solve(fun, budget, checkpoint=tmp_path / "run.deecl")
        assert "fun is the mean of" in result.message


@pytest.mark.parametrize("seed", range(4))
def test_a_noisy_constraint_is_judged_by_its_mean(seed):
    rng, seen = np.random.default_rng(seed), []

    def simulate(x):
        seen.append((x.tolist(), 1 - x.sum() + 0.05 * rng.normal()))
        return de.Outcome(x @ x + 0.05 * rng.normal(), [seen[-1][1]])

    result = solve(simulate, 1000, seed)
    count = int(re.search(r"mean of (\d+)", result.message)[1])
    levels = [level for x, level in seen if x == result.x.tolist()][-count:]
    assert result.violation == pytest.approx(max(0, np.mean(levels)))


def test_a_population_without_a_value_keeps_looking():
    def in_a_corner(x):  # a fiftieth of the box
        return x @ x if x[0] > 4 and x[1] > 3 else math.nan

    assert all(solve(in_a_corner, 1000, seed, target=1e3).success for seed in range(30))


def test_two_hundred_constraints():
    rng = np.random.default_rng(0)
    rows, costs = rng.normal(size=(200, 5)), rng.normal(size=5)
    least = optimize.linprog(costs, rows, np.ones(200), bounds=BOX).fun
    assert solve(lambda x: de.Outcome(costs @ x, rows @ x - 1), 300).fun == pytest.approx(least)


def spring(x):
    """The tension spring of Arora (1989), whose least weight is 0.012665233."""
    wire, coil, turns = x
    shear = (4 * coil**2 - wire * coil) / (12566 * (coil * wire**3 - wire**4))
    return (turns + 2) * coil * wire**2, [
        1 - coil**3 * turns / (71785 * wire**4),
        shear + 1 / (5108 * wire**2) - 1,
        1 - 140.45 * wire / (coil**2 * turns),
        (coil + wire) / 1.5 - 1,
    ]


@pytest.mark.parametrize("before", [0, 2, 4])
def test_constraints_known_before_the_objective_or_from_it(before):
    def simulate(x):
        weight, margins = spring(x)
        assert max(margins[:before], default=0) <= 0
        return de.Outcome(weight, margins[before:])

    rules = [optimize.NonlinearConstraint(lambda x: spring(x)[1][:before], -np.inf, 0)]
    bounds, rules = [(0.05, 2), (0.25, 1.3), (2, 15)], rules if before else ()
    results = [solve(simulate, 600, seed, bounds, constraints=rules) for seed in SEEDS]
    assert all(max(spring(result.x)[1]) <= 0 for result in results)
    assert np.median([result.fun for result in results]) == pytest.approx(0.012665233, rel=1e-5)


@pytest.mark.parametrize("fold", [lambda h: [abs(h)], lambda h: [h, -h]], ids=["abs", "pair"])
def test_an_equality(fold):
    def on_a_sphere(x):
        return de.Outcome(x.sum(), np.array(fold(x @ x - 5)) - 1e-4)

    results = [solve(on_a_sphere, 500, seed) for seed in SEEDS]
    assert all(result.violation == 0 for result in results)
    assert np.median([result.fun for result in results]) == pytest.approx(-5, abs=1e-3)


@pytest.mark.parametrize("shuffle", range(3))
def test_log_scales_integers_and_choices(shuffle):
    rng = np.random.default_rng(shuffle)
    space = {
        "rate": de.Real(1e-9, 1e-1, log=True),
        "cells": de.Integer(1, 10_000, log=True),
        "layers": de.Integer(1, 40),
        **{name: de.Choice(rng.permutation(9).tolist()) for name in "abc"},
    }

    def cost(p):
        sizes = math.log(p["rate"] / 3e-7) ** 2 + math.log(p["cells"] / 37) ** 2
        return sizes + (p["layers"] - 29) ** 2 + p["a"] + p["b"] + p["c"]

    assert np.median([solve(cost, 400, seed, space).fun for seed in SEEDS]) < 1e-6


def test_known_points_are_the_surrogates_data():
    points = np.random.default_rng(0).uniform(-5, 5, (60, 5))
    assert solve(bowl, 3, known=(points, [*map(bowl, points)])).fun < 1e-8


def test_a_larger_budget_goes_on_from_what_is_known(tmp_path):
    problem, errors = de.problems.get("rosenbrock", 10, shift=True, rotate=True), []
    for seed in SEEDS:
        for budget in range(150, 1801, 150):
            result = solve(problem, budget, seed, None, checkpoint=tmp_path / f"{seed}.deecl")
            assert result.nfev == budget
        errors.append(result.fun)
    assert np.median(errors) < 1e-8


def test_a_budget_raised_after_confirming(tmp_path):
    fun = noisy(0)
    solve(fun, 100, checkpoint=tmp_path / "run.deecl")
    result = solve(fun, 30_000, checkpoint=tmp_path / "run.deecl")
    assert result.nfev == 30_000 and bowl(result.x) < 0.3 and abs(result.fun) < 0.5


def test_a_huge_budget_does_not_slow_the_start():
    problem = de.problems.get("rastrigin", 5, shift=True)
    results = [solve(problem, 10**15, seed, None, target=1e-8) for seed in SEEDS]
    assert np.median([result.nfev for result in results]) < 10_000


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 0.0,
        lambda x: math.nan,
        lambda x: 1e308 * x[0],
        lambda x: de.Outcome(0, [1 + x[0] ** 2]),
    ],
    ids=["flat", "NaN", "overflowing", "infeasible"],
)
def test_hopeless_objectives_get_points_in_the_box_until_the_budget_ends(fun):
    seen = []
    with warnings.catch_warnings(action="ignore"):
        solve(lambda x: seen.append(x.copy()) or fun(x), 1500)
    assert len(seen) == 1500 and np.abs(seen).max() <= 5


def test_noise_is_noticed_with_constraints_and_with_integers_alone():
    fun = noisy(0, 0.01)
    constrained = solve(lambda x: de.Outcome(fun(x), [x.sum() - 1]), 80)
    whole = solve(fun, 80, bounds=[de.Integer(-5, 5)] * 5)
    assert all(result.nfev_by_phase["confirmation"] >= 5 for result in (constrained, whole))
