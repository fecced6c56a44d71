"""The user's own solver gets the same budget and the same rules as our methods."""

import contextlib
import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import deecl_fast as de
from deecl_fast.problems import Problem

from .helpers import bowl, first_coordinate, random_search, sphere


def scipy_de(objective, bounds, max_evals, seed):
    optimize.differential_evolution(objective, bounds, seed=seed, tol=0, atol=-1)


def stubborn(objective, bounds, max_evals, seed):
    while True:
        with contextlib.suppress(Exception):
            random_search(objective, bounds, max_evals, seed)


def wrapping(objective, bounds, max_evals, seed):
    try:
        random_search(objective, bounds, max_evals, seed)
    except BaseException as error:
        raise RuntimeError("the objective failed") from error


def copying(objective, bounds, max_evals, seed):
    for _ in range(2 * max_evals):
        copy.deepcopy(objective)(bounds[:, 0])


def threaded(objective, bounds, max_evals, seed):
    points = np.random.default_rng(seed).uniform(*bounds.T, (2 * max_evals, len(bounds)))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(objective, points))


@pytest.mark.parametrize("solver", [random_search, scipy_de, stubborn, wrapping, copying, threaded])
def test_the_budget_is_enforced_and_the_best_kept(solver):
    seen = []

    def overwriting(x):
        seen.append(value := bowl(x))
        x[:] = 99
        return value

    (run,) = de.run_study(Problem(overwriting, [(-5, 5)] * 3), solver, runs=1, max_evals=103).runs
    assert len(seen) == run.nfev == 103
    assert run.fun == min(seen) == bowl(run.x)
    assert run.history[-1].tolist() == [103, run.fun]


def test_the_history_is_bounded_and_true():
    def descent(objective, bounds, max_evals, seed):
        for spent in range(1, max_evals + 1):
            objective([-spent])

    problem = Problem(first_coordinate, [(-1e6, 0)])
    (run,) = de.run_study(problem, descent, runs=1, max_evals=3000).runs
    assert 256 < len(run.history) <= 512
    assert run.history[[0, -1], 0].tolist() == [1, 3000]
    assert np.array_equal(run.history[:, 1], -run.history[:, 0])


def test_infeasible_points_use_budget_and_never_win():
    answers = []

    def cheat(objective, *_):
        answers.extend(objective(x) for x in ([-9, 0], [np.nan, 0], [0, 3], [1.4, 0]))
        objective([0, 0])

    below_two = optimize.LinearConstraint([[0, 1]], -np.inf, 2)
    problem = Problem(first_coordinate, [(-5, 5)] * 2, integrality=[1, 0], constraints=below_two)
    (run,) = de.run_study(problem, cheat, runs=1, max_evals=4).runs
    assert answers == [np.inf, np.inf, np.inf, 1.0]
    assert (run.fun, run.nfev, run.x.tolist()) == (1.0, 1, [1.0, 0.0])


def test_a_solver_meets_the_same_noise_as_our_methods():
    def ask_and_tell(objective, bounds, max_evals, seed):
        optimizer = de.Optimizer(bounds, method="de", max_evals=max_evals, seed=seed)
        while not optimizer.done:
            optimizer.tell([objective(x) for x in optimizer.ask()])

    study = de.run_study(de.problems.get("f7", 3), ["de", ask_and_tell], runs=2, max_evals=250)
    assert np.array_equal(study.errors("f7", "de"), study.errors("f7", "ask_and_tell"))


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda objective: objective([1.0]), r"a point of 3 values, got shape \(1,\)"),
        (pickle.dumps, "cannot go to another process"),
        (lambda objective: None, "no finite, feasible best"),
    ],
)
def test_misuse_fails_the_run_with_a_reason(misuse, message):
    with pytest.warns(RuntimeWarning, match=message):
        de.run_study(sphere(), lambda objective, *_: misuse(objective), runs=1)
