"""`auto` with many variables: the population's turnover, the two descents, and their turns."""

import itertools
import math
import pickle

import numpy as np
import pytest
from scipy import optimize, stats

import deecl_fast as de
from deecl_fast.kernels.auto.large import population, secants
from deecl_fast.kernels.support.jit import kernel

from ...run.test_asynchronous import drive, start
from ...support import assert_same
from ..states import apply, members, prepared, sphere, trials

DIM = 120
BOX = [(-5.0, 5.0)] * DIM
CENTRE = np.random.default_rng(0).uniform(-4, 4, DIM)
AXES = stats.ortho_group.rvs(DIM, random_state=1) * np.geomspace(1, 10, DIM)


def bowl(points):
    return sphere((points - CENTRE) @ AXES)


def one(x):
    return bowl(x[None])[0]


def solve(fun, max_evals, bounds=BOX, seed=0, vectorized=True, **options):
    options |= {"max_evals": max_evals, "seed": seed, "vectorized": vectorized}
    return de.minimize(fun, bounds, method="auto", **options)


def test_winners_replace_the_oldest_members_in_turn():
    s = prepared("auto", DIM)
    size, before = s.population.size, members(s)
    s.batch.x[:size, :DIM] = np.random.default_rng(0).uniform(-5, 5, (size, DIM))
    s.batch.value[:size], s.batch.violation[:size] = math.inf, 0
    s.batch.value[[5, 9, 20]], s.Turnover.oldest = -1, size - 1
    apply(population.accept, s, 0, size)
    before[[size - 1, 0, 1]] = trials(s)[[5, 9, 20]]
    assert (members(s) == before).all()


def test_the_two_loops_apply_the_inverse_of_dense_bfgs():
    model, rng = prepared("auto", DIM).LimitedMemory.model, np.random.default_rng(0)
    steps = rng.normal(size=(secants.PAIRS + 5, DIM))
    changes, add_pair = steps @ AXES @ AXES.T, kernel(secants.add_pair)
    for step, change in [*zip(steps, changes, strict=True), (steps[0], -changes[0])]:
        add_pair(model, step, change)  # the last has a negative curvature
    inverse = np.eye(DIM) * 10 * (steps[-1] @ changes[-1]) / (changes[-1] @ changes[-1])
    for step, change in zip(steps[5:], changes[5:], strict=True):
        turn = np.eye(DIM) - np.outer(step, change) / (step @ change)
        inverse = turn @ inverse @ turn.T + np.outer(step, step) / (step @ change)
    vector = CENTRE.copy()
    kernel(secants.apply_inverse)(model, vector)
    np.testing.assert_allclose(vector, inverse @ CENTRE, atol=1e-10)


@pytest.mark.parametrize(
    ("spoil", "error"),
    [
        (lambda values, _: values, 1e-6),
        (lambda values, _: (values + 100).astype(np.float32), 0.1),
        (lambda values, rng: np.where(rng.random(len(values)) < 0.1, math.nan, values), 1e-4),
    ],
    ids=["exact", "single precision", "failures"],
)
def test_a_rotated_quadratic(spoil, error):
    rng = np.random.default_rng(0)
    assert one(solve(lambda points: spoil(bowl(points), rng), 25_000).x) < error


def test_a_minimum_on_many_bounds():
    exact = optimize.lsq_linear(AXES.T, CENTRE @ AXES, bounds=(-2, 2), tol=1e-14)
    assert solve(bowl, 25_000, [(-2, 2)] * DIM).fun == pytest.approx(2 * exact.cost, rel=1e-6)


def test_under_heavy_noise_the_population_has_the_budget():
    rng = np.random.default_rng(0)
    result = solve(lambda points: bowl(points) * rng.lognormal(0, 0.01, len(points)), 20_000)
    assert result.nfev_by_phase["generation"] > 19_000 and "mean of" in result.message


def test_integers_and_fixed_variables_beside_the_reals():
    bounds, aim = [de.Integer(-5, 5)] * 10 + [(1, 1)] * 5 + BOX[15:], CENTRE.copy()
    aim[:10], aim[10:15] = np.rint(aim[:10]), 1
    assert solve(lambda points: sphere(points - aim), 10_000, bounds).fun < 1e-8


def test_sqp_still_follows_a_constraint():
    def fun(x):
        return de.Outcome(x @ x, [DIM - x.sum()])

    assert solve(fun, 5000, vectorized=False).fun == pytest.approx(DIM)


def test_jumps_leave_the_local_minima_of_single_variables():
    problem = de.problems.get("rastrigin", DIM, shift=True)
    assert solve(problem, 28_000, None, vectorized=False).fun < DIM / 2  # a descent ends at 8 D


@pytest.mark.parametrize(("dim", "budget", "error"), [(30, 300_000, 4), (DIM, 28_000, 400)])
def test_the_population_follows_a_rotated_funnel(dim, budget, error):
    problem = de.problems.get("rastrigin", dim, shift=True, rotate=True)
    results = [solve(problem, budget, None, seed, vectorized=False) for seed in range(3)]
    assert np.median([result.fun for result in results]) < error


def test_five_thousand_variables_have_a_local_search_in_small_batches():
    sizes = []

    def fun(points):
        sizes.append(len(points))
        return sphere(points - 1)

    assert solve(fun, 70_000, [(-5, 5)] * 5000, target=50).fun <= 50  # a random point has 47,000
    assert max(sizes) < 200


def test_a_resume_in_any_stage_changes_nothing(tmp_path):
    options = {"vectorized": False, "checkpoint": tmp_path / "run"}  # BLAS rounds by the batch
    for stop in range(100, 6000, 750):
        solve(one, 6000, callback=lambda result, stop=stop: result.nfev >= stop, **options)
    whole = solve(one, 6000, vectorized=False)
    assert_same(solve(one, 6000, **options), whole)
    assert solve(one, 40_000, **options).fun < 1e-8 < whole.fun


def test_asynchronous_trials_and_a_resume():
    def reloaded(optimizer):
        return pickle.loads(pickle.dumps(optimizer)) if next(arrivals) % 401 == 0 else optimizer

    arrivals = itertools.count()
    whole, broken = (
        drive(start("auto", BOX, max_evals=5000), 20, one, each)[0]
        for each in (lambda optimizer: optimizer, reloaded)
    )
    assert_same(broken, whole)
    assert whole.nfev == 5000 and whole.fun < one(np.zeros(DIM)) / 100
