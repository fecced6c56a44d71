"""`auto` with noise in its constraints, and with noise that grows with the value."""

import numpy as np
import pytest
from scipy import optimize

import deecl_fast as de

from ..support import assert_same

BOX = [(-5.0, 5.0)] * 4
SEEDS = range(10)
LOADS = np.array([61.0, 37, 19, 7, 1])


def sphere(x):
    return float(((x - 1) ** 2).sum())


# The value, the constraints, the optimum and the sum of the Lagrange multipliers.
PROBLEMS = {
    "plane": (sphere, lambda x: x[:1], 1, 2),
    "vertex": (sphere, lambda x: x[:3], 3, 6),
    "ball": (np.sum, lambda x: np.array([x @ x - 4]), -4, 0.5),
    "hole": (sphere, lambda x: np.array([9 - x @ x]), 1, 1 / 3),
    "band": (sphere, lambda x: np.array([x[0] - 0.1, -x[0] - 0.1]), 0.81, 1.8),
    "inactive": (sphere, lambda x: x[:1] - 3, 0, 0),
}


class Noisy:
    def __init__(self, name, seed, noise, value_noise=0.0, scale=1.0):
        self.exact_value, self.exact_constraints, self.optimum, multipliers = PROBLEMS[name]
        self.noise, self.value_noise, self.scale = noise, value_noise, scale
        self.rng = np.random.default_rng(seed)
        self.tolerance = 1e-6 + 6 * multipliers * noise + 3 * value_noise

    def value(self, x):
        return self.exact_value(x) + self.value_noise * self.rng.normal()

    def constraints(self, x):
        exact = self.exact_constraints(x)
        return self.scale * (exact + self.noise * self.rng.normal(size=len(exact)))

    def __call__(self, x):
        return de.Outcome(self.value(x), self.constraints(x))

    def is_solved_by(self, result):
        is_near = self.exact_value(result.x) < self.optimum + self.tolerance
        return result.success and is_near and max(self.exact_constraints(result.x)) < 3 * self.noise


def solve(fun, seed, max_evals=500, **options):
    return de.minimize(fun, BOX, method="auto", max_evals=max_evals, seed=seed, **options)


def cantilever(x, inexact):
    """Its weight, and its deflection over the limit, which is steep towards thin sections."""
    return de.Outcome(0.0624 * x.sum(), [inexact((LOADS / x**3).sum() - 1, x)])


def solve_asynchronously(fun, seed, max_evals=500):
    optimizer = de.Optimizer(BOX, method="auto", max_evals=max_evals, seed=seed, asynchronous=True)
    rng, out = np.random.default_rng(seed), []
    while not optimizer.done:
        while len(out) < 6 and (trial := optimizer.ask_one()):
            out.append(trial)
        trial = out.pop(rng.integers(min(3, len(out))))
        optimizer.tell_one(trial, fun(trial.x))
    return optimizer.result()


def count_solved(run, name, *noise, **options):
    problems = [Noisy(name, seed, *noise, **options) for seed in SEEDS]
    return sum(problem.is_solved_by(run(problem, seed)) for seed, problem in enumerate(problems))


@pytest.mark.parametrize("noise", [(1e-9, 0), (1e-2, 1e-2)], ids=str)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_answer_is_near_the_optimum_and_feasible(name, noise):
    assert count_solved(solve, name, *noise) >= 9


def test_constraints_of_very_different_scales():
    assert count_solved(solve, "vertex", 1e-3, scale=np.array([1e-8, 1, 1e8])) >= 9


def skipping(problem, seed):
    rule = optimize.NonlinearConstraint(problem.constraints, -np.inf, 0)
    return solve(problem.value, seed, constraints=rule)


def maximizing(problem, seed):
    def negated(x):
        return de.Outcome(-problem.value(x), problem.constraints(x))

    return de.maximize(negated, BOX, method="auto", max_evals=500, seed=seed)


def briefly(problem, seed):
    return solve(problem, seed, 90)


@pytest.mark.parametrize("run", [skipping, maximizing, briefly, solve_asynchronously])
def test_other_kinds_of_run(run):
    assert count_solved(run, "plane", 1e-3) >= 9


def test_a_run_that_ends_early_is_within_the_noise_and_says_so():
    def stopped(problem, seed):
        result = solve(problem, seed, 1000, callback=lambda result: result.nfev > 300)
        assert "A constraint is noisy" in result.message and "a lucky one" in result.message
        return result

    assert count_solved(stopped, "plane", 1e-3) >= 9


def test_a_band_narrower_than_its_noise_is_not_called_feasible():
    def on_a_sphere(x):
        return de.Outcome(x.sum(), [abs(x @ x - 4 + 1e-3 * rng.normal()) - 1e-6])

    rng = np.random.default_rng(0)
    results = [solve(on_a_sphere, seed, 1000) for seed in range(5)]
    assert np.median([abs(result.x.sum() + 4) for result in results]) < 3e-3
    for result in results:
        assert result.violation > 0 and result.message.startswith("No point has proved feasible")


def test_noise_shows_in_a_constraint_that_is_cut_off_at_zero():
    for seed in SEEDS:
        problem = Noisy("plane", seed, 1e-2)
        result = solve(lambda x, g=problem.constraints: de.Outcome(sphere(x), g(x).clip(0)), seed)
        assert "A constraint is noisy" in result.message


def test_exact_constraints_are_only_tested_for_noise():
    result = solve(Noisy("plane", 0, 0.0), 0)
    assert result.nfev_by_phase["confirmation"] <= 3 + 7  # repeats, and one line
    assert "noisy" not in result.message


def growing(seed, share, offset=0.0):
    rng = np.random.default_rng(seed)
    return lambda x: offset + sphere(x) * (1 + share * rng.normal())


@pytest.mark.parametrize(("share", "offset", "error"), [(0.5, 0, 1e-4), (1, 1e6, 1e-2), (2, 0, 1)])
def test_noise_that_grows_with_the_value(share, offset, error):
    found = [sphere(solve(growing(seed, share, offset), seed, 1500).x) for seed in range(7)]
    assert np.median(found) < error  # a random point has 37


def test_noise_that_grows_with_the_value_in_an_asynchronous_run():
    found = [sphere(solve_asynchronously(growing(seed, 1), seed, 1500).x) for seed in range(5)]
    assert np.median(found) < 1


@pytest.mark.parametrize("make", [lambda: Noisy("vertex", 0, 1e-2, 1e-2), lambda: growing(0, 1)])
def test_saving_and_loading_within_batches_changes_nothing(make, tmp_path):
    fun, file = make(), tmp_path / "run.deecl"
    optimizer = de.Optimizer(BOX, method="auto", max_evals=120, seed=0)
    while not optimizer.done:
        trial = optimizer.ask_one()
        optimizer.tell_one(trial, fun(trial.x))
        if trial.id % 5 == 0:
            optimizer.save(file)
            optimizer = de.Optimizer.load(file)
    assert_same(optimizer.result(), solve(make(), 0, 120))


@pytest.mark.parametrize(
    ("inexact", "budget"),
    [
        (lambda g, x: g, 200),
        (lambda g, x: round(g, 4), 500),
        (lambda g, x: g + 1e-5 * np.random.default_rng(x.view(np.uint64)).normal(), 500),
    ],
    ids=["exact", "rounded", "rough"],
)
def test_a_steep_constraint_that_repeats_exactly_is_followed_to_the_optimum(inexact, budget):
    lightest = 0.0624 * (LOADS**0.25).sum() ** (4 / 3)
    options = {"args": (inexact,), "method": "auto", "max_evals": budget}
    results = [de.minimize(cantilever, [(1, 20)] * 5, seed=seed, **options) for seed in SEEDS]
    assert sum(result.fun < 1.001 * lightest for result in results) >= 9
    assert all(result.success and "noisy" not in result.message for result in results)
