"""The Gauss-Newton search of a fit, against SciPy's local solvers started at the truth."""

import contextlib
import itertools
import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import optimize

import deecl_fast as de

from ..storage.support import Crash, crashing_after, rewrite
from ..support import other_objective

CASES = int(os.environ.get("DEECL_CASES", "12"))
T = np.linspace(0, 10, 30)
NOISE = np.random.default_rng(0).normal(0, 0.02, len(T))
TRUTH = np.array([3, 1.8, 1.5, 0.2])
BOUNDS = [(0, 10), (0.5, 5), (0, 10), (0, 0.45)]
WAVE_BOUNDS = [(0, 5), (0, 1), (0, 9), (-math.pi, math.pi)]


def decays(p):
    return p[0] * np.exp(-p[1] * T) + p[2] * np.exp(-p[3] * T)


def wave(p, t=T):
    return p[0] * np.exp(-p[1] * t) * np.sin(p[2] * t + p[3])


DATA = decays(TRUTH) + NOISE


def squares(p):
    return np.sum((decays(p) - DATA) ** 2)


def least(bounds=BOUNDS, constraints=()):
    options = {"bounds": bounds, "constraints": constraints, "method": "SLSQP", "tol": 1e-14}
    return optimize.minimize(squares, TRUTH, **options).fun


LEAST = least()


def runs_to(fit, value):
    return fit.history[fit.history[:, 1] <= value, 0].min(initial=math.inf)


@pytest.mark.parametrize("seed", range(5))
def test_an_easy_fit_is_exact_and_ends_soon(seed):
    fit = de.fit(decays, BOUNDS, data=DATA, seed=seed)
    assert fit.fun == pytest.approx(LEAST, rel=1e-9)
    assert fit.status == de.Status.CONVERGED
    assert runs_to(fit, 1.01 * LEAST) <= 60
    assert fit.nfev <= 400


def test_a_good_start_costs_at_most_twice_the_runs_of_least_squares():
    x0, values = TRUTH * [0.8, 1.2, 1.1, 0.9], []

    def residuals(p):
        values.append(squares(p))
        return decays(p) - DATA

    optimize.least_squares(residuals, x0, bounds=np.transpose(BOUNDS))
    theirs = 1 + np.argmax(np.array(values) <= (1 + 1e-6) * LEAST)
    fit = de.fit(decays, BOUNDS, data=DATA, x0=x0, seed=1)
    assert runs_to(fit, (1 + 1e-6) * LEAST) <= 2 * theirs


@pytest.mark.parametrize("is_sorted", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_many_minima_do_not_end_a_fit_early(seed, is_sorted):
    rng = np.random.default_rng(seed)
    t, truth = T if is_sorted else rng.permutation(T), [2, 0.1, rng.uniform(4, 8.5), 1]
    fit = de.fit(wave, WAVE_BOUNDS, data=wave(truth, t) + NOISE, args=(t,), seed=seed)
    assert fit.fun <= NOISE @ NOISE


def test_curvature_does_not_blur_the_minimum_as_noise_would():
    truth, bounds = [2, 0.1, 70, 1], [*WAVE_BOUNDS[:2], (0, 300), WAVE_BOUNDS[3]]
    fit = de.fit(wave, bounds, data=wave(truth), x0=[2.1, 0.1, 70.01, 1], max_evals=200, seed=1)
    assert fit.fun < 1e-20


def test_a_known_point_is_refined_where_wide_differences_mislead():
    truth, bounds = [2, 0.1, 70, 1], [*WAVE_BOUNDS[:2], (0, 300), WAVE_BOUNDS[3]]
    data, near = wave(truth), [2.1, 0.1, 70.01, 1]
    known = [near], [np.sum((wave(near) - data) ** 2)]
    assert de.fit(wave, bounds, data=data, known=known, max_evals=120, seed=1).fun < 1e-20


def test_a_plateau_is_not_taken_for_a_minimum():
    def peak(p):
        return p[0] * np.exp(-(((T - p[1]) / 0.5) ** 2))

    for seed in range(3):
        assert de.fit(peak, [(0, 5), (-500, 500)], data=peak([2, 4]), seed=seed).fun < 1e-20


@pytest.mark.parametrize("highest", [1e3, 1e6])
def test_a_rate_whose_bounds_are_far_too_wide(highest):
    def decay(p):
        return p[0] * np.exp(-p[1] * T) + p[2]

    bounds, data = [(0, 10), (0, highest), (-5, 5)], decay([3, 0.5, 1]) + NOISE
    for seed in range(3):
        assert de.fit(decay, bounds, data=data, seed=seed).fun <= NOISE @ NOISE


def test_rival_minima_are_listed_once_each():
    fit = de.fit(decays, [(0, 10), (0, 5)] * 2, data=DATA, max_evals=1000, seed=1)
    np.testing.assert_allclose(fit.alternatives, [np.roll(fit.x, 2)], rtol=0.01)


@pytest.mark.parametrize(
    "bounds",
    [[(0, 2.5), *BOUNDS[1:3], (0.25, 0.45)], [(2.9, 2.9), *BOUNDS[1:]]],
    ids=["active", "fixed"],
)
def test_bounds_are_met_exactly(bounds):
    fit = de.fit(decays, bounds, data=DATA, max_evals=200, seed=1)
    assert fit.x[0] == bounds[0][1]
    assert fit.fun == pytest.approx(least(bounds), rel=1e-8)


def test_scales_do_not_matter():
    scales = np.array([1e-10, 1, 1e10, 1])
    bounds = [(0, 1e-9), de.Real(0.5, 1e6, log=True), (0, 1e11), BOUNDS[3]]
    fit = de.fit(lambda p: decays(p / scales), bounds, data=DATA, max_evals=400, seed=1)
    assert fit.fun == pytest.approx(LEAST, rel=1e-9)


@pytest.mark.parametrize("log", [False, True])
def test_an_integer_moves_with_the_variables_that_it_is_tied_to(log):
    bounds = [de.Integer(1, 1000, log=log), *BOUNDS[1:]]
    fit = de.fit(lambda p: decays(p / [100, 1, 1, 1]), bounds, data=DATA, max_evals=200, seed=1)
    best = min(least([(k / 100, k / 100), *BOUNDS[1:]]) for k in fit.x[0] + np.arange(-1, 2))
    assert fit.fun == pytest.approx(best, rel=1e-8)
    assert fit.fun < 1.01 * LEAST


def test_a_choice_is_found():
    space = dict(zip("abcd", BOUNDS, strict=True)) | {"ripple": de.Choice([0.3, 0, -0.2, 0.5])}

    def model(params):
        return decays([params[name] for name in "abcd"]) + params["ripple"] * np.sin(T)

    assert de.fit(model, space, data=DATA, seed=1).fun == pytest.approx(LEAST, rel=1e-9)


BALL = optimize.NonlinearConstraint(lambda p: p @ p, 0, 11)
CONSTRAINTS = {
    "plane": optimize.LinearConstraint([[1, 0, 1, 0]], ub=4),
    "corner": optimize.LinearConstraint([[1, 0, 1, 0], [1, 0, -1, 0]], ub=[4, 0.5]),
    "equality": optimize.LinearConstraint([[1, 0, 1, 0]], 4, 4),
    "ball": BALL,
    "sphere": optimize.NonlinearConstraint(lambda p: p @ p, 11, 11),
}


@pytest.mark.parametrize("name", CONSTRAINTS)
def test_constraints_that_skip_points(name):
    constraint = CONSTRAINTS[name]
    fit = de.fit(decays, BOUNDS, data=DATA, constraints=constraint, max_evals=600, seed=1)
    assert fit.violation == 0
    assert fit.fun <= least(constraints=constraint) * (1 + 1e-6)


def test_constraints_of_an_outcome():
    def model(p):
        return de.Outcome(decays(p), constraints=[p @ p - 11])

    fit = de.fit(model, BOUNDS, data=DATA, max_evals=400, seed=1)
    assert fit.violation == 0
    assert fit.fun == pytest.approx(least(constraints=BALL), rel=1e-6)


@pytest.mark.parametrize("period", [3, 5, 7])
def test_points_that_fail(period):
    calls = itertools.count()

    def model(p):
        return decays(p) * (1 if next(calls) % period else math.nan)

    assert de.fit(model, BOUNDS, data=DATA, seed=1).fun == pytest.approx(LEAST, rel=1e-8)


def test_a_known_point_has_no_residuals_but_is_a_start():
    known = [TRUTH], [squares(TRUTH)]
    fit = de.fit(decays, BOUNDS, data=DATA, known=known, max_evals=100, seed=1)
    assert runs_to(fit, 1.001 * LEAST) <= 20


@pytest.mark.parametrize("count", [1, 2, 30])
def test_exact_data_however_few(count):
    fit = de.fit(lambda p: decays(p)[:count], BOUNDS, data=decays(TRUTH)[:count], seed=1)
    assert fit.fun < 1e-25
    assert fit.nfev < 600


def test_a_jacobian_without_full_rank():
    def model(p):
        return decays([p[0] * p[4], *p[1:4]])

    fit = de.fit(model, [*BOUNDS, (0.1, 5), (0, 1)], data=DATA, seed=1)
    assert fit.fun == pytest.approx(LEAST, rel=1e-8)
    assert fit.status == de.Status.CONVERGED


@pytest.mark.parametrize("kind", ["4 digits", "single precision", "stochastic"])
def test_noisy_output(kind):
    rng = np.random.default_rng(1)
    blur = {
        "4 digits": lambda y: [float(f"{one:.4g}") for one in y],
        "single precision": np.float32,
        "stochastic": lambda y: y + rng.normal(0, 2e-4, len(y)),
    }[kind]
    fit = de.fit(lambda p: blur(decays(p)), BOUNDS, data=DATA, seed=1)
    assert squares(fit.x) <= 1.01 * LEAST
    assert fit.nfev <= 500


def test_an_asynchronous_fit_ends_at_the_minimum():
    with ThreadPoolExecutor(12) as pool:
        fit = de.fit(decays, BOUNDS, data=DATA, asynchronous=True, workers=pool, seed=1)
    assert fit.fun == pytest.approx(LEAST, rel=1e-9)
    assert fit.status == de.Status.CONVERGED


def rounded_in_ball(p):
    return de.Outcome(decays(p).round(4), constraints=[p @ p - 11])


@pytest.mark.parametrize("model", [decays, rounded_in_ball])
def test_a_fit_resumes_from_any_state(model, tmp_path):
    options = {"data": DATA, "max_evals": 120, "seed": 1}
    resumed = {"checkpoint": tmp_path / "fit.deecl", **options}
    fit = None
    while fit is None:
        with contextlib.suppress(Crash):
            fit = de.fit(crashing_after(7, model), BOUNDS, **resumed)
    np.testing.assert_array_equal(fit.history, de.fit(model, BOUNDS, **options).history)


@other_objective
@pytest.mark.parametrize(
    ("part", "field", "value"),
    [
        ("GaussNewton", "count", 5),
        ("GaussNewton", "state", 4),
        ("GaussNewton", "widenings", 3),
        ("GaussNewton", "stencil.pending_count", 10**6),
        ("Minima", "count", 17),
    ],
)
def test_damaged_memory_starts_afresh(part, field, value, tmp_path):
    options = {"data": DATA, "seed": 1, "checkpoint": tmp_path / "fit.deecl"}
    with pytest.raises(Crash):
        de.fit(crashing_after(20, decays), BOUNDS, **options)
    rewrite(options["checkpoint"], lambda header, _: header["parts"][part].update({field: value}))
    with pytest.warns(UserWarning, match=r"memory of \w+ is damaged"):
        fit = de.fit(decays, BOUNDS, **options)
    assert fit.fun == pytest.approx(LEAST, rel=1e-9)


VARIABLES = [
    de.Real(-5, 5),
    de.Real(-1e300, 1e300),
    de.Real(1e-3, 1e3, log=True),
    de.Real(2, 2),
    de.Real(0, 3, step=0.1),
    de.Integer(0, 1),
    de.Integer(4, 4),
    de.Integer(1, 1000, log=True),
    de.Choice([3, 0, 1.5, 7]),
]


@pytest.mark.parametrize("seed", range(CASES))
def test_any_mixture_stays_in_the_box_and_spends_its_budget(seed):
    """At length, with every index checked: NUMBA_BOUNDSCHECK=1 DEECL_CASES=1000"""
    rng = np.random.default_rng(seed)
    kinds = [VARIABLES[0], *rng.choice(VARIABLES, rng.choice([0, 2, 7, 8, 16]))]
    matrix = rng.normal(size=(rng.choice([1, 8, 21]), len(kinds)))
    limits, digits, calls = np.arange(rng.choice([0, 0, 2, 260])), rng.choice([0, 3, 15]), []

    def model(params):
        calls.append(x := np.array([*params.values()], float))
        for kind, value in zip(kinds, x, strict=True):
            assert (
                value in kind.options
                if isinstance(kind, de.Choice)
                else kind.low <= value <= kind.high
            )
        residuals = (matrix @ np.arctan(x - 1)).round(digits)
        return de.Outcome(residuals * (math.nan if math.sin(9 * x[0]) > 0.7 else 1), x[0] - limits)

    space = {f"v{j}": kind for j, kind in enumerate(kinds)}
    de.fit(model, space, data=matrix[:, 0], max_evals=300, asynchronous=seed % 3 == 0, seed=seed)
    assert len(calls) == 300
